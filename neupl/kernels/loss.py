"""The stand-in for `learning.loss.appo_loss`: the same rule, with its gradient, in one compiled pass."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled

NEGLIGIBLE = 1e-20  # a gradient below this is cut to 0: subnormal numbers would slow every product


def appo_loss(rows: Any, outputs: Any, given: Any) -> tuple[Tensor, ...] | None:
    on_the_cpu = outputs.logits.is_cpu and outputs.logits.dtype == torch.float32
    return _Loss.apply(*outputs, rows, given) if on_the_cpu else None


class _Loss(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, *arguments: Any) -> tuple[Tensor, ...]:
        logits, values, target, trailing, rows, given = arguments
        arrays = (
            np.zeros((0, 0), np.float32) if tensor is None else tensor.detach().contiguous().numpy()
            for tensor in (logits, target, trailing, values, *rows)
        )
        losses, *context.gradients = _loss_and_gradients(*arrays, given)
        total, policy, value = (torch.tensor(loss, dtype=torch.float32) for loss in losses)
        context.mark_non_differentiable(policy, value)
        return total, policy, value

    @staticmethod
    def backward(context: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        return *(outer[0] * torch.from_numpy(part) for part in context.gradients), None, None, None, None


@compiled(error_model="numpy")
def _softmax(logits: Float32Array, masks: BoolArray) -> tuple[Float32Array, Float32Array]:
    """Probabilities and their logarithms. Both are 0 for an illegal action."""
    chances, logs = np.zeros(logits.shape, np.float32), np.zeros(logits.shape, np.float32)
    for row in range(len(logits)):
        top, total = np.float32(-np.inf), np.float32(0)
        for action in range(logits.shape[1]):
            if masks[row, action]:
                top = max(top, logits[row, action])
        for action in range(logits.shape[1]):
            if masks[row, action]:
                chances[row, action] = np.exp(logits[row, action] - top)
                total += chances[row, action]
        shift = top + np.log(total)
        for action in range(logits.shape[1]):
            if masks[row, action]:
                chances[row, action] /= total
                logs[row, action] = logits[row, action] - shift
    return chances, logs


@compiled(error_model="numpy")
def _loss_and_gradients(
    logits: Float32Array,
    target_logits: Float32Array,
    magnet_logits: Float32Array,
    values: Float32Array,
    masks: BoolArray,
    trained: BoolArray,
    actions: IntArray,
    behaviour: Float32Array,
    importance: Float32Array,
    entropy_coeffs: Float32Array,
    rewards: Float32Array,
    discounts: Float32Array,
    given: Any,
) -> tuple[FloatArray, Float32Array, Float32Array]:
    """The total, policy and value losses, and the total's gradient by the logits and by the values.

    `target_logits` and `magnet_logits` have no rows where there is no such network.
    """
    rows, width = logits.shape
    chances, logs = _softmax(logits, masks)
    target_logs = _softmax(target_logits, masks)[1] if len(target_logits) else logs
    magnet_logs = _softmax(magnet_logits, masks)[1] if len(magnet_logits) else logs

    errors, legal = np.empty(rows), np.zeros(rows, np.int64)
    count, choices, mean, square, later = 0, 0, 0.0, 0.0, 0.0
    for row in range(rows - 1, -1, -1):
        weight = np.exp(min(target_logs[row, actions[row]] - behaviour[row], np.float32(0)))
        following = values[row + 1 if row + 1 < rows else 0]
        following += given.trace * later if (row + 1) % given.fragment else 0.0
        errors[row] = weight * (rewards[row] + discounts[row] * following - values[row])
        later = importance[row] * errors[row]
        for action in range(width):
            legal[row] += masks[row, action]
        count += trained[row]
        if trained[row] and legal[row] > 1:
            choices, mean, square = choices + 1, mean + later, square + later * errors[row]
    mean, square = mean / max(choices, 1), square / max(choices, 1)
    centre, spread = (mean, np.sqrt(max(square - mean * mean, 0.0)) + 1e-6) if given.normalize else (0.0, 1.0)

    by_logits, by_values = np.zeros((rows, width), np.float32), np.zeros(rows, np.float32)
    share, policy, value, regularisers = 1 / max(count, 1), 0.0, 0.0, 0.0
    for row in range(rows):
        if not trained[row]:
            continue
        value += 0.5 * importance[row] * errors[row] ** 2
        by_values[row] = -given.value * share * importance[row] * errors[row]
        advantage, chosen = importance[row] * (errors[row] - centre) / spread, actions[row]
        old = max(target_logs[row, chosen], behaviour[row] - np.log(given.worker_clip))
        ratio = np.exp(logs[row, chosen] - old) if logs[row, chosen] != old else 1.0
        gain, clipped = advantage * ratio, advantage * min(max(ratio, 1 - given.clip), 1 + given.clip)
        policy -= clipped if clipped < gain else gain
        pull = 0.0 if clipped < gain else gain
        entropy, penalty = (
            entropy_coeffs[row],
            0.0,
        )  # entropy and the magnet, as one expectation over the actions
        for action in range(width):
            own = logs[row, action]
            penalty += chances[row, action] * (
                entropy * own + given.magnet * (own - magnet_logs[row, action])
            )
            regularisers -= given.floor * own / legal[row]
        regularisers += penalty
        for action in range(width):
            if masks[row, action]:
                own, chance = logs[row, action], chances[row, action]
                slope = entropy * own + given.magnet * (own - magnet_logs[row, action]) - penalty
                slope = chance * (slope + pull) - pull * (action == chosen)
                slope = share * (slope + given.floor * (chance - 1 / legal[row]))
                by_logits[row, action] = 0.0 if abs(slope) < NEGLIGIBLE else slope
    total = policy + given.value * value + regularisers
    return np.array([share * total, share * policy, share * value]), by_logits, by_values
