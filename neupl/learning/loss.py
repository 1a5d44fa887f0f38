"""APPO's loss, with a discount for each row, V-trace(λ) and the regularisers.

With λ = 1, no normalising, and no floor, magnet or drift it is RLlib's loss; a test holds it to that.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

from neupl.basics.arrays import Float32Array, FloatArray
from neupl.learning import samples
from neupl.models.base import masked
from neupl.models.operations import replaceable
from neupl.settings.schema import Appo

LOSS_FIGURES = ("total_loss", "policy_loss", "value_loss", "explained_variance", "approx_kl", "clip_fraction")


class Rows(NamedTuple):
    """A batch's columns. All but the first are `[rows]`."""

    masks: Tensor  # [rows, actions]
    trained: Tensor
    actions: Tensor
    behaviour: Tensor  # the action's log-probability under the runner's policy
    importance: Tensor  # that probability, over the one with which an exploring seat played it
    entropy_coeffs: Tensor
    rewards: Tensor
    discounts: Tensor

    @classmethod
    def of(cls, batch: Mapping[str, Tensor]) -> "Rows":
        return cls._make(batch[key] for key in samples.LOSS_COLUMNS)


class Outputs(NamedTuple):
    """What the networks made of a batch. Logits are not masked yet."""

    logits: Tensor  # [rows, actions]
    values: Tensor  # [rows], or a centralised critic's [rows, actions]
    target_logits: Tensor | None = None  # None when the target network equals the current one
    magnet_logits: Tensor | None = None


class Coefficients(NamedTuple):
    clip: float
    value: float
    floor: float
    magnet: float
    drift: float
    natural: float
    trace: float  # V-trace's λ
    fragment: int
    normalize: bool
    worker_clip: float = 2.0  # RLlib's bound on the behaviour policy over the target policy
    most_weight: float = 4.0  # ours on the inverse; see `without_lag`
    given_up: float = -6.0  # a log-probability; see `natural`

    @classmethod
    def of(cls, appo: Appo) -> "Coefficients":
        weights = (
            appo.vf_loss_coeff,
            appo.floor_coeff,
            appo.magnet_coeff,
            appo.drift_coeff,
            appo.natural_coeff,
        )
        numbers = [float(number or 0) for number in (appo.clip_param, *weights, appo.vtrace_lambda)]
        return cls._make(
            [*numbers, appo.rollout_fragment_length, appo.normalize_advantages, *cls._field_defaults.values()]
        )


def losses(rows: Rows, outputs: Outputs, given: Coefficients) -> dict[str, Tensor]:
    """By their names in the logs. A new term is added to the total here, once, in plain torch."""
    return dict(zip(LOSS_FIGURES, appo_loss(rows, outputs, given), strict=True))


@replaceable
def appo_loss(rows: Rows, outputs: Outputs, given: Coefficients) -> tuple[Tensor, ...]:
    """The `LOSS_FIGURES`, in order. `kernels/loss.py` stands in for this on a CPU."""
    weights, legal = rows.trained / rows.trained.sum().clamp(min=1), rows.masks.T.contiguous()
    log_probs = _log_softmax(outputs.logits, legal)
    current = log_probs.gather(0, rows.actions[None])[0]
    target = current.detach()
    if outputs.target_logits is not None:
        target = _log_softmax(outputs.target_logits, legal).gather(0, rows.actions[None])[0]
    divergence = approx_kl(current.detach(), rows)
    rows, drift = without_lag(rows, target, given) if given.drift else (rows, 0.0)

    central = outputs.values.ndim == 2
    taken = outputs.values.gather(1, rows.actions[:, None])[:, 0] if central else outputs.values
    expected = (log_probs.exp() * outputs.values.detach().T).sum(0) if central else taken.detach()
    with torch.no_grad():
        errors = vtrace(target - rows.behaviour, rows, expected, taken, given)
        value_targets = taken + errors
        mean, spread = _moments(value_targets - expected, rows) if given.normalize else (0.0, 1.0)
        advantages = rows.importance * (errors if central else errors - mean) / spread - drift
    # RLlib's clip(behaviour / target) × current / behaviour, in logarithms so that it cannot overflow.
    ratio = torch.exp(current - torch.maximum(target, rows.behaviour - math.log(given.worker_clip)))
    gains = torch.minimum(advantages * ratio, advantages * ratio.clamp(1 - given.clip, 1 + given.clip))
    # A centralised critic judges every action at once. The one that was played only corrects its error.
    policy = -((gains + (expected - expected.detach()) / spread) * weights).sum()
    value = 0.5 * ((taken - value_targets).square() * (1 if central else rows.importance) * weights).sum()
    costs = regularisers(log_probs, legal, rows, outputs, given)
    penalty = (log_probs.exp() * costs).sum(0) + given.floor * floor(log_probs, legal)
    if central and given.natural:
        slopes = (costs - outputs.values.T / spread).detach()
        penalty = penalty + given.natural * natural(log_probs, legal, slopes, given)
    total = policy + given.value * value + (penalty * weights).sum()
    explained = explained_variance(value_targets, errors, weights)
    clipped = (((ratio - 1).abs() > given.clip) * _among_choices(rows)).sum()
    return total, policy, value, explained, divergence, clipped


def explained_variance(targets: Tensor, errors: Tensor, weights: Tensor) -> Tensor:
    """1 for a critic that predicts its targets exactly, and 0 for one that is no better than their mean."""
    missed, whole = (((x - (x * weights).sum()).square() * weights).sum() for x in (errors, targets))
    return torch.where(whole > 0, 1 - missed / whole, 0).clamp(min=-1)


def approx_kl(current: Tensor, rows: Rows) -> Tensor:
    """The KL divergence from the policy that played the rows to the current one, by Schulman's estimator."""
    log_ratios = current - rows.behaviour
    return ((log_ratios.expm1() - log_ratios) * rows.importance * _among_choices(rows)).sum()


def without_lag(rows: Rows, target: Tensor, given: Coefficients) -> tuple[Rows, Tensor]:
    """The rows weighted as if the target policy had played them, and a pull back to the one that did.

    RLlib weights a stale row twice, and never above 1, which biases the gradient. And each stale batch pushes
    further the way that those before it already have. The pull, a KL divergence's gradient, is 0 without lag.
    """
    importance = rows.importance * (target - rows.behaviour).exp().clamp(max=given.most_weight)
    return rows._replace(behaviour=target, importance=importance), given.drift * (
        importance - rows.importance
    )


def regularisers(
    log_probs: Tensor, legal: Tensor, rows: Rows, outputs: Outputs, given: Coefficients
) -> Tensor:
    """What each action costs. Under the policy, that is less the entropy bonus and plus the magnet's pull.

    The magnet is the KL divergence from a copy that trails the policy. It damps self-play's cycles.
    """
    costs = rows.entropy_coeffs * log_probs
    if outputs.magnet_logits is None:
        return costs
    return costs + given.magnet * (log_probs - _log_softmax(outputs.magnet_logits, legal))


def floor(log_probs: Tensor, legal: Tensor) -> Tensor:
    """Each row's cross-entropy to uniform legal play.

    The gradients of the policy loss and of entropy both vanish with an action's probability. This one's
    does not, so an action that was given up is still tried, and comes back when it pays again.
    """
    return -(log_probs * (legal / legal.sum(0).clamp(min=1))).sum(0)


def natural(log_probs: Tensor, legal: Tensor, slopes: Tensor, given: Coefficients) -> Tensor:
    """Worth 0, with the natural gradient: each logit moves by its action's advantage, however rare that is.

    Otherwise rare actions answer late, and self-play circles. One that is given up is pushed no further.
    """
    chances = log_probs.detach().exp()
    moving = legal & ((log_probs > given.given_up) | (slopes < (chances * slopes).sum(0)))
    centred = moving * (slopes - (slopes * moving).sum(0) / moving.sum(0).clamp(min=1))
    return (centred * (log_probs - log_probs.detach())).sum(0) / legal.sum(0).clamp(min=1)


def lenient(rewards: Float32Array, leniency: FloatArray) -> Float32Array:
    """Forgives that share of each loss.

    A beginner loses most exchanges with a competent opponent. Charged in full, it learns to stay away,
    and then never meets the situations in which it could learn to win.
    """
    return (rewards - leniency * rewards.clip(max=0)).astype(rewards.dtype)


def vtrace(log_ratios: Tensor, rows: Rows, expected: Tensor, taken: Tensor, given: Coefficients) -> Tensor:
    """V-trace(λ)'s targets less the values `taken`, for a stream of rows. With both clips at 1, as in RLlib,
    these are the advantages too. `expected` is the mean value under the policy.
    """
    weights, rewards, discounts = log_ratios.clamp(max=0).exp(), rows.rewards, rows.discounts
    steps = list((weights * (rewards + discounts * expected.roll(-1) - taken)).view(-1, given.fragment).T)
    traces = (weights * discounts * given.trace * rows.importance.roll(-1)).view(-1, given.fragment).T
    for time in reversed(range(given.fragment - 1)):
        steps[time] = torch.addcmul(steps[time], traces[time], steps[time + 1])
    return torch.stack(steps, 1).flatten()


def _log_softmax(logits: Tensor, legal: Tensor) -> Tensor:
    """`[actions, rows]`: with few actions, torch is several times faster that way round."""
    return masked(logits.T, legal).contiguous().log_softmax(0)


def _moments(advantages: Tensor, rows: Rows) -> tuple[Tensor, Tensor]:
    """Their mean and spread, over the rows that had a choice."""
    weights = rows.importance * _among_choices(rows)
    mean, square = (advantages * weights).sum(), (advantages.square() * weights).sum()
    return mean, (square - mean.square()).clamp(min=0).sqrt() + 1e-6


def _among_choices(rows: Rows) -> Tensor:
    """The weights of a mean over the rows that are trained on and had a choice."""
    counted = rows.trained & (rows.masks.sum(1) > 1)
    return counted / counted.sum().clamp(min=1)
