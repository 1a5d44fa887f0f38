"""APPO's loss, with a discount for each row and two options.

With `vtrace_lambda` 1 and no normalising it is RLlib's loss; tests/test_loss.py holds it to that.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

from neupl.basics.arrays import Float32Array, FloatArray
from neupl.experiment.config import Appo
from neupl.learning.samples import ACTIONS, DISCOUNTS, LOG_PROBS, LOSS_MASK, MASKS, REWARDS

WORKER_CLIP = 2.0  # RLlib's bound on the behaviour policy over the target policy


class Loss(NamedTuple):
    total: Tensor
    policy: Tensor
    value: Tensor


def appo_loss(
    batch: Mapping[str, Tensor],
    logits: Tensor,
    target_logits: Tensor | None,
    values: Tensor,
    appo: Appo,
    entropy_coeff: float,
) -> Loss:
    """`target_logits` is None when the target network equals the current one."""
    trained = batch[LOSS_MASK].float()
    weights = trained / trained.sum().clamp(min=1)
    actions, behaviour = batch[ACTIONS][None], batch[LOG_PROBS]
    log_probs = _log_softmax(logits)
    current = log_probs.gather(0, actions)[0]
    target = current.detach() if target_logits is None else _log_softmax(target_logits).gather(0, actions)[0]

    with torch.no_grad():
        value_targets, advantages = vtrace(target, behaviour, batch[REWARDS], batch[DISCOUNTS], values, appo)
        if appo.normalize_advantages:
            advantages = _normalized(advantages, trained * (batch[MASKS].sum(1) > 1))
    # RLlib's clip(behaviour / target) × current / behaviour, in logarithms so that it cannot overflow.
    ratio = torch.exp(current - torch.maximum(target, behaviour - torch.log(target.new_tensor(WORKER_CLIP))))
    clipped = ratio.clamp(1 - appo.clip_param, 1 + appo.clip_param)
    policy = -(torch.minimum(advantages * ratio, advantages * clipped) * weights).sum()
    value = 0.5 * ((values - value_targets).square() * weights).sum()
    entropy = -((log_probs.exp() * log_probs).sum(0) * weights).sum()
    total = policy + appo.vf_loss_coeff * value - entropy_coeff * entropy
    if appo.floor_coeff:
        total = total + appo.floor_coeff * (floor(log_probs, batch[MASKS]) * weights).sum()
    return Loss(total, policy, value)


def floor(log_probs: Tensor, masks: Tensor) -> Tensor:
    """Each row's cross-entropy to uniform legal play.

    The gradients of the policy loss and of entropy both vanish with an action's probability. This one's
    does not, so an action that was given up is still tried, and comes back when it pays again.
    """
    legal = masks.T.contiguous().float()
    return -(log_probs * (legal / legal.sum(0).clamp(min=1))).sum(0)


def lenient(rewards: Float32Array, leniency: FloatArray) -> Float32Array:
    """Forgives that share of each loss.

    A beginner loses most exchanges with a competent opponent. Charged in full, it learns to stay away,
    and then never meets the situations in which it could learn to win.
    """
    return (rewards - leniency * rewards.clip(max=0)).astype(rewards.dtype)


def vtrace(
    target: Tensor, behaviour: Tensor, rewards: Tensor, discounts: Tensor, values: Tensor, appo: Appo
) -> tuple[Tensor, Tensor]:
    """Value targets and advantages by V-trace(λ), for a stream of rows. Both clips are RLlib's, at 1."""
    weights, following = (target - behaviour).exp().clamp(max=1), values.roll(-1)
    errors = weights * (rewards + discounts * following - values)
    traces = (weights * discounts * appo.vtrace_lambda).view(-1, appo.rollout_fragment_length).T
    steps = list(errors.view(-1, appo.rollout_fragment_length).T)
    for time in reversed(range(len(steps) - 1)):
        steps[time] = torch.addcmul(steps[time], traces[time], steps[time + 1])
    advantages = torch.stack(steps, 1).flatten()
    return values + advantages, advantages


def _log_softmax(logits: Tensor) -> Tensor:
    """`[actions, rows]`: with few actions, torch is several times faster that way round."""
    return logits.T.contiguous().log_softmax(0)


def _normalized(advantages: Tensor, counted: Tensor) -> Tensor:
    weights = counted / counted.sum().clamp(min=1)
    centred = advantages - (advantages * weights).sum()
    return centred / ((centred.square() * weights).sum().sqrt() + 1e-6)
