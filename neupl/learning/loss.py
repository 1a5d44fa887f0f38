"""APPO's loss, with a discount for each row, V-trace(λ) and the regularisers.

With λ = 1, no normalising, no floor and no magnet it is RLlib's loss; tests/test_loss.py holds it to that.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from neupl.basics.arrays import Float32Array, FloatArray
from neupl.experiment.config import Appo
from neupl.learning.compiled_loss import WORKER_CLIP, Coefficients, loss_and_gradients
from neupl.learning.samples import (
    ACTIONS,
    DISCOUNTS,
    ENTROPY_COEFFS,
    IMPORTANCE,
    LOG_PROBS,
    LOSS_MASK,
    MASKS,
    REWARDS,
)
from neupl.models.base import masked
from neupl.models.fast_path import is_compiled

Batch = Mapping[str, Tensor]


class Outputs(NamedTuple):
    """What the networks made of a batch. Logits are not masked yet."""

    logits: Tensor  # [rows, actions]
    values: Tensor  # [rows]
    target_logits: Tensor | None = None  # None when the target network equals the current one
    magnet_logits: Tensor | None = None


class Loss(NamedTuple):
    total: Tensor
    policy: Tensor
    value: Tensor


def coefficients(appo: Appo) -> Coefficients:
    weights = (appo.vf_loss_coeff, appo.floor_coeff, appo.magnet_coeff or 0)
    numbers = map(float, (appo.clip_param, *weights, appo.vtrace_lambda))
    return Coefficients._make([*numbers, appo.rollout_fragment_length, appo.normalize_advantages])


def appo_loss(batch: Batch, outputs: Outputs, given: Coefficients) -> Loss:
    if is_compiled(outputs.logits):
        return Loss(*_CompiledLoss.apply(*outputs, batch, given))
    return plain_loss(batch, outputs, given)


def plain_loss(batch: Batch, outputs: Outputs, given: Coefficients) -> Loss:
    trained, legal = batch[LOSS_MASK].float(), batch[MASKS].T.contiguous()
    weights = trained / trained.sum().clamp(min=1)
    actions, behaviour, importance = batch[ACTIONS][None], batch[LOG_PROBS], batch[IMPORTANCE]
    log_probs = _log_softmax(outputs.logits, legal)
    current = log_probs.gather(0, actions)[0]
    target = current.detach()
    if outputs.target_logits is not None:
        target = _log_softmax(outputs.target_logits, legal).gather(0, actions)[0]

    with torch.no_grad():
        errors = vtrace(target - behaviour, batch, outputs.values, given)
        value_targets = outputs.values + errors
        advantages = (
            _normalized(errors, trained * (legal.sum(0) > 1), importance) if given.normalize else errors
        )
    # RLlib's clip(behaviour / target) × current / behaviour, in logarithms so that it cannot overflow.
    ratio = torch.exp(current - torch.maximum(target, behaviour - math.log(WORKER_CLIP)))
    clipped = ratio.clamp(1 - given.clip, 1 + given.clip)
    policy = -(torch.minimum(advantages * ratio, advantages * clipped) * importance * weights).sum()
    value = 0.5 * ((outputs.values - value_targets).square() * importance * weights).sum()
    penalty = given.floor * floor(log_probs, legal) - batch[ENTROPY_COEFFS] * entropy(log_probs)
    if outputs.magnet_logits is not None:
        penalty = penalty + given.magnet * magnet(log_probs, _log_softmax(outputs.magnet_logits, legal))
    return Loss(policy + given.value * value + (penalty * weights).sum(), policy, value)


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


def vtrace(log_ratios: Tensor, batch: Batch, values: Tensor, given: Coefficients) -> Tensor:
    """V-trace(λ)'s targets less the values, for a stream of rows. With both clips at 1, as in RLlib, these
    are the advantages too.
    """
    weights, rewards, discounts = log_ratios.clamp(max=0).exp(), batch[REWARDS], batch[DISCOUNTS]
    steps = list((weights * (rewards + discounts * values.roll(-1) - values)).view(-1, given.fragment).T)
    traces = (weights * discounts * given.trace * batch[IMPORTANCE].roll(-1)).view(-1, given.fragment).T
    for time in reversed(range(given.fragment - 1)):
        steps[time] = torch.addcmul(steps[time], traces[time], steps[time + 1])
    return torch.stack(steps, 1).flatten()


def _log_softmax(logits: Tensor, legal: Tensor) -> Tensor:
    """`[actions, rows]`: with few actions, torch is several times faster that way round."""
    return masked(logits.T, legal).contiguous().log_softmax(0)


def _normalized(advantages: Tensor, counted: Tensor, importance: Tensor) -> Tensor:
    weights = importance * counted / counted.sum().clamp(min=1)
    mean, square = (advantages * weights).sum(), (advantages.square() * weights).sum()
    return (advantages - mean) / ((square - mean.square()).clamp(min=0).sqrt() + 1e-6)


class _CompiledLoss(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, *arguments: Any) -> tuple[Tensor, ...]:
        logits, values, target, trailing, batch, given = arguments
        columns = (
            batch[key]
            for key in (MASKS, LOSS_MASK, ACTIONS, LOG_PROBS, IMPORTANCE, ENTROPY_COEFFS, REWARDS, DISCOUNTS)
        )
        arrays = (
            np.zeros((0, 0), np.float32) if tensor is None else tensor.detach().contiguous().numpy()
            for tensor in (logits, target, trailing, values, *columns)
        )
        losses, *context.gradients = loss_and_gradients(*arrays, given)
        total, policy, value = (torch.tensor(loss, dtype=torch.float32) for loss in losses)
        context.mark_non_differentiable(policy, value)
        return total, policy, value

    @staticmethod
    def backward(context: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        return *(outer[0] * torch.from_numpy(part) for part in context.gradients), None, None, None, None
