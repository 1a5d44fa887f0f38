"""APPO's loss, with a discount for each row, V-trace(λ) and the regularisers.

With λ = 1, no normalising, no floor and no magnet it is RLlib's loss; a test holds it to that.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

from neupl.basics.arrays import Float32Array, FloatArray
from neupl.experiment.config import Appo
from neupl.learning import samples
from neupl.models.base import masked
from neupl.models.operations import replaceable

WORKER_CLIP = 2.0  # RLlib's bound on the behaviour policy over the target policy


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
    values: Tensor  # [rows]
    target_logits: Tensor | None = None  # None when the target network equals the current one
    magnet_logits: Tensor | None = None


class Coefficients(NamedTuple):
    clip: float
    value: float
    floor: float
    magnet: float
    trace: float  # V-trace's λ
    fragment: int
    normalize: bool
    worker_clip: float = WORKER_CLIP

    @classmethod
    def of(cls, appo: Appo) -> "Coefficients":
        weights = (appo.vf_loss_coeff, appo.floor_coeff, appo.magnet_coeff or 0)
        numbers = map(float, (appo.clip_param, *weights, appo.vtrace_lambda))
        return cls._make([*numbers, appo.rollout_fragment_length, appo.normalize_advantages, WORKER_CLIP])


def losses(rows: Rows, outputs: Outputs, given: Coefficients) -> dict[str, Tensor]:
    """By their names in the logs. A new term is added to the total here, once, in plain torch."""
    total, policy, value = appo_loss(rows, outputs, given)
    return {"total_loss": total, "policy_loss": policy, "value_loss": value}


@replaceable
def appo_loss(rows: Rows, outputs: Outputs, given: Coefficients) -> tuple[Tensor, Tensor, Tensor]:
    """The total, and its policy and value terms. `kernels/loss.py` stands in for this on a CPU."""
    weights, legal = rows.trained / rows.trained.sum().clamp(min=1), rows.masks.T.contiguous()
    log_probs = _log_softmax(outputs.logits, legal)
    current = log_probs.gather(0, rows.actions[None])[0]
    target = current.detach()
    if outputs.target_logits is not None:
        target = _log_softmax(outputs.target_logits, legal).gather(0, rows.actions[None])[0]

    with torch.no_grad():
        errors = vtrace(target - rows.behaviour, rows, outputs.values, given)
        value_targets = outputs.values + errors
        advantages = _normalized(errors, rows) if given.normalize else errors
    # RLlib's clip(behaviour / target) × current / behaviour, in logarithms so that it cannot overflow.
    ratio = torch.exp(current - torch.maximum(target, rows.behaviour - math.log(given.worker_clip)))
    clipped = ratio.clamp(1 - given.clip, 1 + given.clip)
    policy = -(torch.minimum(advantages * ratio, advantages * clipped) * rows.importance * weights).sum()
    value = 0.5 * ((outputs.values - value_targets).square() * rows.importance * weights).sum()
    penalty = given.floor * floor(log_probs, legal) - rows.entropy_coeffs * entropy(log_probs)
    if outputs.magnet_logits is not None:
        penalty = penalty + given.magnet * magnet(log_probs, _log_softmax(outputs.magnet_logits, legal))
    return policy + given.value * value + (penalty * weights).sum(), policy, value


def entropy(log_probs: Tensor) -> Tensor:
    return -(log_probs.exp() * log_probs).sum(0)


def floor(log_probs: Tensor, legal: Tensor) -> Tensor:
    """Each row's cross-entropy to uniform legal play.

    The gradients of the policy loss and of entropy both vanish with an action's probability. This one's
    does not, so an action that was given up is still tried, and comes back when it pays again.
    """
    return -(log_probs * (legal / legal.sum(0).clamp(min=1))).sum(0)


def magnet(log_probs: Tensor, trailing_log_probs: Tensor) -> Tensor:
    """Each row's KL divergence from a copy that trails the policy. It damps self-play's cycles."""
    return (log_probs.exp() * (log_probs - trailing_log_probs)).sum(0)


def lenient(rewards: Float32Array, leniency: FloatArray) -> Float32Array:
    """Forgives that share of each loss.

    A beginner loses most exchanges with a competent opponent. Charged in full, it learns to stay away,
    and then never meets the situations in which it could learn to win.
    """
    return (rewards - leniency * rewards.clip(max=0)).astype(rewards.dtype)


def vtrace(log_ratios: Tensor, rows: Rows, values: Tensor, given: Coefficients) -> Tensor:
    """V-trace(λ)'s targets less the values, for a stream of rows. With both clips at 1, as in RLlib, these
    are the advantages too.
    """
    weights, rewards, discounts = log_ratios.clamp(max=0).exp(), rows.rewards, rows.discounts
    steps = list((weights * (rewards + discounts * values.roll(-1) - values)).view(-1, given.fragment).T)
    traces = (weights * discounts * given.trace * rows.importance.roll(-1)).view(-1, given.fragment).T
    for time in reversed(range(given.fragment - 1)):
        steps[time] = torch.addcmul(steps[time], traces[time], steps[time + 1])
    return torch.stack(steps, 1).flatten()


def _log_softmax(logits: Tensor, legal: Tensor) -> Tensor:
    """`[actions, rows]`: with few actions, torch is several times faster that way round."""
    return masked(logits.T, legal).contiguous().log_softmax(0)


def _normalized(advantages: Tensor, rows: Rows) -> Tensor:
    """Over the rows that had a choice."""
    counted = rows.trained & (rows.masks.sum(1) > 1)
    weights = rows.importance * counted / counted.sum().clamp(min=1)
    mean, square = (advantages * weights).sum(), (advantages.square() * weights).sum()
    return (advantages - mean) / ((square - mean.square()).clamp(min=0).sqrt() + 1e-6)
