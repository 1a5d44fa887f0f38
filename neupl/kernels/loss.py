"""The stand-in for `learning.loss.appo_loss`: the same rule, with its gradient, in one compiled pass."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled

NEGLIGIBLE = 1e-20  # a gradient below this is cut to 0: subnormal numbers would slow every product


def appo_loss(rows: Any, outputs: Any, coeffs: Any) -> tuple[Tensor, ...] | None:
    on_the_cpu = outputs.logits.is_cpu and outputs.logits.dtype == torch.float32
    return _Loss.apply(*outputs, rows, coeffs) if on_the_cpu else None


class _Loss(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, *arguments: Any) -> tuple[Tensor, ...]:
        logits, values, target, trailing, rows, coeffs = arguments
        context.shape, values = values.shape, values.reshape(len(values), -1)
        arrays = (
            np.zeros((0, 0), np.float32) if tensor is None else tensor.detach().contiguous().numpy()
            for tensor in (logits, target, trailing, values, *rows)
        )
        losses, *context.gradients = _loss_and_gradients(*arrays, coeffs)
        total, *logged = (torch.from_numpy(np.array(loss, np.float32)) for loss in losses)
        context.mark_non_differentiable(*logged)
        return total, *logged

    @staticmethod
    def backward(context: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        by_logits, by_values = (outer[0] * torch.from_numpy(part) for part in context.gradients)
        return by_logits, by_values.view(context.shape), None, None, None, None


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
    coeffs: Any,
) -> tuple[FloatArray, Float32Array, Float32Array]:
    """`appo_loss`'s figures, and the total's gradient by the logits and by the values.

    `target_logits` and `magnet_logits` have no rows where there is no such network. `values` has one
    column, or a centralised critic's one for each action.
    """
    rows, width = logits.shape
    chances, logs = _softmax(logits, masks)
    target_logs = _softmax(target_logits, masks)[1] if len(target_logits) else logs
    magnet_logs = _softmax(magnet_logits, masks)[1] if len(magnet_logits) else logs

    legal, divergence = np.zeros(rows, np.int64), 0.0
    for row in range(rows):
        for action in range(width):
            legal[row] += masks[row, action]
        if trained[row] and legal[row] > 1:
            log_ratio = logs[row, actions[row]] - behaviour[row]
            divergence += importance[row] * (np.expm1(log_ratio) - log_ratio)

    drifts = np.zeros(rows, np.float32)
    if coeffs.drift:
        behaviour, importance = behaviour.copy(), importance.copy()
        for row in range(rows):
            ratio = min(np.exp(target_logs[row, actions[row]] - behaviour[row]), coeffs.most_weight)
            drifts[row] = coeffs.drift * importance[row] * (ratio - 1)
            behaviour[row] = target_logs[row, actions[row]]
            importance[row] *= ratio

    central, taken, expected = values.shape[1] > 1, values[:, 0].copy(), values[:, 0].copy()
    for row in range(rows if central else 0):
        taken[row], expected[row] = values[row, actions[row]], 0
        for action in range(width):
            expected[row] += chances[row, action] * values[row, action]

    errors = np.empty(rows)
    count, choices, mean, square, later = 0, 0, 0.0, 0.0, 0.0
    for row in range(rows - 1, -1, -1):
        weight = np.exp(min(target_logs[row, actions[row]] - behaviour[row], np.float32(0)))
        following = expected[row + 1 if row + 1 < rows else 0]
        following += coeffs.trace * later if (row + 1) % coeffs.fragment else 0.0
        errors[row] = weight * (rewards[row] + discounts[row] * following - taken[row])
        later = importance[row] * errors[row]
        count += trained[row]
        if trained[row] and legal[row] > 1:
            whole = errors[row] + (taken[row] - expected[row])
            weighted = importance[row] * whole
            choices, mean, square = choices + 1, mean + weighted, square + weighted * whole
    choices = max(choices, 1)
    mean, square = mean / choices, square / choices
    centre, spread = (
        (mean, np.sqrt(max(square - mean * mean, 0.0)) + 1e-6) if coeffs.normalize else (0.0, 1.0)
    )

    by_logits, by_values = np.zeros((rows, width), np.float32), np.zeros(values.shape, np.float32)
    costs, moves, natural = np.empty(width), np.empty(width, np.bool_), central and coeffs.natural > 0
    share, policy, value, regularisers, outside = 1 / max(count, 1), 0.0, 0.0, 0.0, 0
    for row in range(rows):
        if not trained[row]:
            continue
        counts = np.float32(1) if central else importance[row]
        value += 0.5 * counts * errors[row] ** 2
        by_values[row, actions[row] * central] = -coeffs.value * share * counts * errors[row]
        chosen, error = actions[row], errors[row] - centre * (not central)
        advantage = importance[row] * error / spread - drifts[row]
        old = max(target_logs[row, chosen], behaviour[row] - np.log(coeffs.worker_clip))
        ratio = np.exp(logs[row, chosen] - old) if logs[row, chosen] != old else 1.0
        gain, clipped = advantage * ratio, advantage * min(max(ratio, 1 - coeffs.clip), 1 + coeffs.clip)
        policy -= clipped if clipped < gain else gain
        pull = 0.0 if clipped < gain else gain
        outside += legal[row] > 1 and abs(ratio - 1) > coeffs.clip
        penalty = 0.0
        for action in range(width):
            own = logs[row, action]
            costs[action] = entropy_coeffs[row] * own + coeffs.magnet * (own - magnet_logs[row, action])
            penalty += chances[row, action] * costs[action]
            regularisers -= coeffs.floor * own / legal[row]
        regularisers += penalty
        moving, mean_slope = 0, 0.0
        for action in range(width):
            costs[action] -= penalty + ((values[row, action] - expected[row]) / spread if central else 0.0)
            moves[action] = (
                natural and masks[row, action] and (logs[row, action] > coeffs.given_up or costs[action] < 0)
            )
            moving, mean_slope = moving + moves[action], mean_slope + moves[action] * costs[action]
        for action in range(width):
            if masks[row, action]:
                chance = chances[row, action]
                slope = chance * (costs[action] + pull) - pull * (action == chosen)
                if moves[action]:
                    slope += coeffs.natural * (costs[action] - mean_slope / moving) / legal[row]
                slope = share * (slope + coeffs.floor * (chance - 1 / legal[row]))
                by_logits[row, action] = 0.0 if abs(slope) < NEGLIGIBLE else slope
    total = policy + coeffs.value * value + regularisers
    health = (_explained_variance(taken, errors, trained), divergence / choices, outside / choices)
    return np.array((share * total, share * policy, share * value) + health), by_logits, by_values


@compiled(error_model="numpy")
def _explained_variance(values: Float32Array, errors: FloatArray, trained: BoolArray) -> float:
    whole = (values + errors)[trained].var() if trained.any() else 0.0
    return max(1 - errors[trained].var() / whole, -1.0) if whole > 0 else 0.0
