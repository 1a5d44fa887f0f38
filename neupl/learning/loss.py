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

BELIEF_COEFF = 4.0  # so that the belief has more say in the memory than the policy's noisy gradient has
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
        return cls(
            clip=appo.clip_param,
            value=appo.vf_loss_coeff,
            floor=appo.floor_coeff,
            magnet=appo.magnet_coeff,
            drift=appo.drift_coeff,
            natural=appo.natural_coeff,
            trace=appo.vtrace_lambda,
            fragment=appo.rollout_fragment_length,
            normalize=appo.normalize_advantages,
        )


def losses(rows: Rows, outputs: Outputs, coeffs: Coefficients) -> dict[str, Tensor]:
    """By their names in the logs. A new term is added to the total here, once, in plain torch."""
    return dict(zip(LOSS_FIGURES, appo_loss(rows, outputs, coeffs), strict=True))


def adaptive_losses(
    rows: Rows, outputs: Outputs, coeffs: Coefficients, log_beliefs: Tensor, curiosity: Tensor
) -> dict[str, Tensor]:
    """For an agent with a belief, which learns by cross-entropy. `log_beliefs` are in the true opponents.

    It is also paid for finding out: each step earns the rise of that belief.
    """
    beliefs = log_beliefs.detach().exp()
    found_out = (rows.discounts > 0) * (beliefs.roll(-1) - beliefs)
    figures = losses(rows._replace(rewards=rows.rewards + curiosity * found_out), outputs, coeffs)
    cross_entropy = -(log_beliefs * rows.trained).sum() / rows.trained.sum().clamp(min=1)
    total = figures["total_loss"] + BELIEF_COEFF * cross_entropy
    return figures | {"total_loss": total, "belief_loss": cross_entropy}


class Estimate(NamedTuple):
    """What a critic makes of a batch. All are `[rows]`."""

    advantages: Tensor  # of the actions that were played
    values: Tensor  # those that are trained
    errors: Tensor  # V-trace's targets, less those values
    value_weights: Tensor | float
    gains: Tensor | float = 0.0  # worth 0, with the gradient of the policy's mean value over all its actions
    action_values: Tensor | None = None  # [actions, rows], on the scale of the advantages


@replaceable
def appo_loss(rows: Rows, outputs: Outputs, coeffs: Coefficients) -> tuple[Tensor, ...]:
    """The `LOSS_FIGURES`, in order. `kernels/loss.py` stands in for this on a CPU."""
    weights, legal = rows.trained / rows.trained.sum().clamp(min=1), rows.masks.T.contiguous()
    log_probs = _log_softmax(outputs.logits, legal)
    current = log_probs.gather(0, rows.actions[None])[0]
    target = current.detach()
    if outputs.target_logits is not None:
        target = _log_softmax(outputs.target_logits, legal).gather(0, rows.actions[None])[0]
    divergence = approx_kl(current.detach(), rows)
    rows, drift = without_lag(rows, target, coeffs) if coeffs.drift else (rows, 0.0)

    if outputs.values.ndim == 1:
        estimate = from_state_values(outputs.values, target, rows, coeffs)
    else:
        estimate = from_action_values(outputs.values, log_probs, target, rows, coeffs)
    advantages, value_targets = estimate.advantages - drift, estimate.values.detach() + estimate.errors

    # RLlib's clip(behaviour / target) × current / behaviour, in logarithms so that it cannot overflow.
    ratio = torch.exp(current - torch.maximum(target, rows.behaviour - math.log(coeffs.worker_clip)))
    gains = torch.minimum(advantages * ratio, advantages * ratio.clamp(1 - coeffs.clip, 1 + coeffs.clip))
    policy = -((gains + estimate.gains) * weights).sum()
    value = 0.5 * ((estimate.values - value_targets).square() * estimate.value_weights * weights).sum()
    costs = regularisers(log_probs, legal, rows, outputs, coeffs)
    penalty = (log_probs.exp() * costs).sum(0) + coeffs.floor * floor(log_probs, legal)
    if coeffs.natural and estimate.action_values is not None:
        slopes = costs.detach() - estimate.action_values
        penalty = penalty + coeffs.natural * natural(log_probs, legal, slopes, coeffs)
    total = policy + coeffs.value * value + (penalty * weights).sum()

    explained = explained_variance(value_targets, estimate.errors, weights)
    clipped = (((ratio - 1).abs() > coeffs.clip) * _among_choices(rows)).sum()
    return total, policy, value, explained, divergence, clipped


def from_state_values(values: Tensor, target: Tensor, rows: Rows, coeffs: Coefficients) -> Estimate:
    """APPO's own estimator: an action's advantage is V-trace's error."""
    errors = vtrace(target - rows.behaviour, rows, values.detach(), values.detach(), coeffs)
    mean, spread = _moments(errors, rows) if coeffs.normalize else (0.0, 1.0)
    return Estimate(rows.importance * (errors - mean) / spread, values, errors, rows.importance)


def from_action_values(
    values: Tensor, log_probs: Tensor, target: Tensor, rows: Rows, coeffs: Coefficients
) -> Estimate:
    """A centralised critic judges every action at once. The one that was played only corrects its error."""
    taken, judged = values.gather(1, rows.actions[:, None])[:, 0], values.detach().T
    expected = (log_probs.exp() * judged).sum(0)
    errors = vtrace(target - rows.behaviour, rows, expected.detach(), taken.detach(), coeffs)
    spread = _moments((taken + errors - expected).detach(), rows)[1] if coeffs.normalize else 1.0
    gains = (expected - expected.detach()) / spread
    return Estimate(rows.importance * errors / spread, taken, errors, 1.0, gains, judged / spread)


def explained_variance(targets: Tensor, errors: Tensor, weights: Tensor) -> Tensor:
    """1 for a critic that predicts its targets exactly, and 0 for one that is no better than their mean."""
    missed, whole = (((x - (x * weights).sum()).square() * weights).sum() for x in (errors, targets))
    return torch.where(whole > 0, 1 - missed / whole, 0).clamp(min=-1)


def approx_kl(current: Tensor, rows: Rows) -> Tensor:
    """The KL divergence from the policy that played the rows to the current one, by Schulman's estimator."""
    log_ratios = current - rows.behaviour
    return ((log_ratios.expm1() - log_ratios) * rows.importance * _among_choices(rows)).sum()


def without_lag(rows: Rows, target: Tensor, coeffs: Coefficients) -> tuple[Rows, Tensor]:
    """The rows weighted as if the target policy had played them, and a pull back to the one that did.

    RLlib weights a stale row twice, and never above 1, which biases the gradient. And each stale batch pushes
    further the way that those before it already have. The pull, a KL divergence's gradient, is 0 without lag.
    """
    importance = rows.importance * (target - rows.behaviour).exp().clamp(max=coeffs.most_weight)
    return rows._replace(behaviour=target, importance=importance), coeffs.drift * (
        importance - rows.importance
    )


def regularisers(
    log_probs: Tensor, legal: Tensor, rows: Rows, outputs: Outputs, coeffs: Coefficients
) -> Tensor:
    """What each action costs. Under the policy, that is less the entropy bonus and plus the magnet's pull.

    The magnet is the KL divergence from a copy that trails the policy. It damps self-play's cycles.
    """
    costs = rows.entropy_coeffs * log_probs
    if outputs.magnet_logits is None:
        return costs
    return costs + coeffs.magnet * (log_probs - _log_softmax(outputs.magnet_logits, legal))


def floor(log_probs: Tensor, legal: Tensor) -> Tensor:
    """Each row's cross-entropy to uniform legal play.

    The gradients of the policy loss and of entropy both vanish with an action's probability. This one's
    does not, so an action that was given up is still tried, and comes back when it pays again.
    """
    return -(log_probs * (legal / legal.sum(0).clamp(min=1))).sum(0)


def natural(log_probs: Tensor, legal: Tensor, slopes: Tensor, coeffs: Coefficients) -> Tensor:
    """Worth 0, with the natural gradient: each logit moves by its action's advantage, however rare that is.

    Otherwise rare actions answer late, and self-play circles. One that is given up is pushed no further.
    """
    chances = log_probs.detach().exp()
    moving = legal & ((log_probs > coeffs.given_up) | (slopes < (chances * slopes).sum(0)))
    centred = moving * (slopes - (slopes * moving).sum(0) / moving.sum(0).clamp(min=1))
    return (centred * (log_probs - log_probs.detach())).sum(0) / legal.sum(0).clamp(min=1)


def lenient(rewards: Float32Array, leniency: FloatArray) -> Float32Array:
    """Forgives that share of each loss.

    A beginner loses most exchanges with a competent opponent. Charged in full, it learns to stay away,
    and then never meets the situations in which it could learn to win.
    """
    return (rewards - leniency * rewards.clip(max=0)).astype(rewards.dtype)


def vtrace(log_ratios: Tensor, rows: Rows, expected: Tensor, taken: Tensor, coeffs: Coefficients) -> Tensor:
    """V-trace(λ)'s targets less the values `taken`, for a stream of rows. With both clips at 1, as in RLlib,
    these are the advantages too. `expected` is the mean value under the policy.
    """
    weights, rewards, discounts = log_ratios.clamp(max=0).exp(), rows.rewards, rows.discounts
    steps = list((weights * (rewards + discounts * expected.roll(-1) - taken)).view(-1, coeffs.fragment).T)
    traces = (weights * discounts * coeffs.trace * rows.importance.roll(-1)).view(-1, coeffs.fragment).T
    for time in reversed(range(coeffs.fragment - 1)):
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
