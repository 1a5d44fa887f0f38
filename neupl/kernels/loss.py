"""The stand-in for `learning.loss.appo_loss`: the same steps under the same names, with their gradient."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled

NEGLIGIBLE = 1e-20  # a gradient below this is cut to 0: subnormal numbers would slow every product
NO_NETWORK = np.zeros((0, 0), np.float32)


def appo_loss(rows: Any, outputs: Any, coeffs: Any) -> tuple[Tensor, ...] | None:
    on_the_cpu = outputs.logits.is_cpu and outputs.logits.dtype == torch.float32
    return _Loss.apply(*outputs, rows, coeffs) if on_the_cpu else None


class _Loss(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, *arguments: Any) -> tuple[Tensor, ...]:
        *outputs, rows, coeffs = arguments
        logits, values, target, magnet = (
            NO_NETWORK if tensor is None else np.ascontiguousarray(tensor.numpy()) for tensor in outputs
        )
        rows = rows._make(np.ascontiguousarray(column.numpy()) for column in rows)
        figures, by_logits, by_values = _loss_and_gradients(
            logits, values.reshape(len(values), -1), target, magnet, rows, coeffs
        )
        context.gradients = by_logits, by_values.reshape(values.shape)
        context.set_materialize_grads(False)
        total, *logged = (torch.from_numpy(np.array(figure, np.float32)) for figure in figures)
        context.mark_non_differentiable(*logged)
        return total, *logged

    @staticmethod
    def backward(context: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        return *(torch.from_numpy(outer[0].numpy() * part) for part in context.gradients), *[None] * 4


class _Estimate(NamedTuple):
    advantages: Float32Array
    values: Float32Array
    errors: Float32Array
    value_weights: Float32Array
    value_columns: IntArray  # the critic's output that each row trains
    gains: Float32Array  # [rows, actions]: each action's value over the policy's mean; or no rows


@compiled(error_model="numpy")
def _loss_and_gradients(
    logits: Float32Array,
    values: Float32Array,
    target_logits: Float32Array,
    magnet_logits: Float32Array,
    rows: Any,
    coeffs: Any,
) -> tuple[FloatArray, Float32Array, Float32Array]:
    """`appo_loss`'s figures, and the total's gradient by the logits and by the values."""
    chances, logs, legal = _softmax(logits, rows.masks)
    current = _pick(logs, rows.actions)
    target = _pick(_softmax(target_logits, rows.masks)[1], rows.actions) if len(target_logits) else current
    magnet = _softmax(magnet_logits, rows.masks)[1] if len(magnet_logits) else logs
    weights, among_choices = _evenly(rows.trained), _evenly(rows.trained & (legal > 1))
    lag = np.exp(current - rows.behaviour)
    divergence = _sum((lag - np.float32(1) - (current - rows.behaviour)) * rows.importance, among_choices)

    behaviour, importance = rows.behaviour, rows.importance
    if len(target_logits):
        lag = np.exp(target - behaviour)
    if coeffs.drift:
        behaviour, importance = target, importance * np.minimum(lag, np.float32(coeffs.most_weight))
        lag = np.ones_like(lag)

    if values.shape[1] == 1:
        estimate = _from_state_values(values, lag, importance, among_choices, rows, coeffs)
    else:
        estimate = _from_action_values(values, chances, lag, importance, among_choices, rows, coeffs)
    advantages = estimate.advantages - np.float32(coeffs.drift) * (importance - rows.importance)

    old = np.maximum(target, behaviour - np.float32(np.log(coeffs.worker_clip)))
    gains, pulls, outside = _clipped_gains(current - old, advantages, coeffs.clip)
    penalties, by_logits = _by_logits(
        chances, logs, magnet, legal, pulls, estimate.gains, weights, rows, coeffs
    )
    by_values, slopes = np.zeros_like(values), estimate.value_weights * estimate.errors
    for row, column in enumerate(estimate.value_columns):
        by_values[row, column] = -coeffs.value * weights[row] * slopes[row]

    policy, value = -_sum(gains, weights), 0.5 * _sum(slopes * estimate.errors, weights)
    total = policy + coeffs.value * value + _sum(penalties, weights)
    explained = _explained_variance(estimate.values + estimate.errors, estimate.errors, weights)
    figures = (total, policy, value, explained, divergence, _sum(outside, among_choices))
    return np.array(figures), by_logits, by_values


@compiled(error_model="numpy")
def _from_state_values(
    outputs: Float32Array,
    lag: Float32Array,
    importance: Float32Array,
    among_choices: Float32Array,
    rows: Any,
    coeffs: Any,
) -> _Estimate:
    values, first = outputs.ravel(), np.zeros_like(rows.actions)
    errors = _vtrace(lag, importance, values, values, rows, coeffs)
    mean, spread = _moments(errors, importance * among_choices, coeffs.normalize)
    return _Estimate(importance * (errors - mean) / spread, values, errors, importance, first, outputs[:0])


@compiled(error_model="numpy")
def _from_action_values(
    values: Float32Array,
    chances: Float32Array,
    lag: Float32Array,
    importance: Float32Array,
    among_choices: Float32Array,
    rows: Any,
    coeffs: Any,
) -> _Estimate:
    taken, expected = _pick(values, rows.actions), np.zeros(len(values), np.float32)
    for row, action in np.ndindex(values.shape):
        expected[row] += chances[row, action] * values[row, action]
    errors = _vtrace(lag, importance, expected, taken, rows, coeffs)
    spread = _moments(taken + errors - expected, importance * among_choices, coeffs.normalize)[1]
    gains = np.empty_like(values)
    for row, action in np.ndindex(values.shape):
        gains[row, action] = (values[row, action] - expected[row]) / spread
    return _Estimate(importance * errors / spread, taken, errors, np.ones_like(errors), rows.actions, gains)


@compiled(error_model="numpy")
def _vtrace(
    lag: Float32Array,
    importance: Float32Array,
    expected: Float32Array,
    taken: Float32Array,
    rows: Any,
    coeffs: Any,
) -> Float32Array:
    errors = np.empty_like(taken)
    for first in range(0, len(errors), coeffs.fragment):
        following = expected[(first + coeffs.fragment) % len(errors)]
        for row in range(first + coeffs.fragment - 1, first - 1, -1):
            errors[row] = min(lag[row], 1) * (
                rows.rewards[row] + rows.discounts[row] * following - taken[row]
            )
            following = expected[row] + np.float32(coeffs.trace) * importance[row] * errors[row]
    return errors


@compiled(error_model="numpy")
def _clipped_gains(log_ratios: Float32Array, advantages: Float32Array, clip: float) -> tuple:
    """Each row's gain, its gradient by the action's log-probability, and whether the ratio is clipped."""
    gains, pulls, outside = advantages.copy(), advantages.copy(), np.zeros_like(advantages)
    for row in np.flatnonzero(log_ratios):
        ratio = np.exp(np.float64(log_ratios[row]))
        gain, clipped = advantages[row] * ratio, advantages[row] * min(max(ratio, 1 - clip), 1 + clip)
        gains[row], pulls[row] = (clipped, 0.0) if clipped < gain else (gain, gain)
        outside[row] = abs(ratio - 1) > clip
    return gains, pulls, outside


@compiled(error_model="numpy")
def _by_logits(
    chances: Float32Array,
    logs: Float32Array,
    magnet: Float32Array,
    legal: IntArray,
    pulls: Float32Array,
    gains: Float32Array,
    weights: Float32Array,
    rows: Any,
    coeffs: Any,
) -> tuple[Float32Array, Float32Array]:
    """Each row's penalty from the regularisers, and the gradient of the whole loss."""
    penalties, by_logits, slopes = np.empty_like(pulls), np.empty_like(logs), np.empty_like(logs[0])
    masks, actions, entropy_coeffs = rows.masks, rows.actions, rows.entropy_coeffs
    floor, pull_of_magnet = np.float32(coeffs.floor), np.float32(coeffs.magnet)
    for row in range(len(logs)):
        cost, cross_entropy, uniform = np.float32(0), np.float32(0), np.float32(1) / np.float32(legal[row])
        for action in range(len(slopes)):
            own = logs[row, action]
            slopes[action] = entropy_coeffs[row] * own + pull_of_magnet * (own - magnet[row, action])
            cost, cross_entropy = cost + chances[row, action] * slopes[action], cross_entropy - uniform * own
        penalties[row] = cost + floor * cross_entropy
        for action in range(len(slopes)):
            slopes[action] -= cost + (gains[row, action] if len(gains) else np.float32(0))
            by_logits[row, action] = chances[row, action] * (slopes[action] + pulls[row] + floor)
        by_logits[row, actions[row]] -= pulls[row]
        if coeffs.natural and len(gains):
            _add_natural(by_logits, row, slopes, logs, masks, coeffs.natural * uniform, coeffs.given_up)
        for action in range(len(slopes)):
            slope = weights[row] * (by_logits[row, action] - floor * uniform) * masks[row, action]
            by_logits[row, action] = 0 if abs(slope) < NEGLIGIBLE else slope
    return penalties, by_logits


@compiled(inline="always")
def _add_natural(
    by_logits: Float32Array,
    row: int,
    slopes: Float32Array,
    logs: Float32Array,
    masks: BoolArray,
    coeff: float,
    given_up: float,
) -> None:
    moving, total = 0, 0.0
    for action in range(len(slopes)):
        if masks[row, action] and (logs[row, action] > given_up or slopes[action] < 0):
            moving, total = moving + 1, total + slopes[action]
    for action in range(len(slopes)):
        if masks[row, action] and (logs[row, action] > given_up or slopes[action] < 0):
            by_logits[row, action] += coeff * (slopes[action] - total / moving)


@compiled(error_model="numpy")
def _softmax(logits: Float32Array, masks: BoolArray) -> tuple[Float32Array, Float32Array, IntArray]:
    """Probabilities and their logarithms, both 0 for an illegal action, and the number of legal ones."""
    chances, logs, legal = np.zeros_like(logits), np.zeros_like(logits), np.zeros(len(logits), np.int64)
    for row in range(len(logits)):
        top, total = np.float32(-np.inf), np.float32(0)
        for action in range(logits.shape[1]):
            if masks[row, action]:
                top, legal[row] = max(top, logits[row, action]), legal[row] + 1
        for action in range(logits.shape[1]):
            if masks[row, action]:
                chances[row, action] = np.exp(logits[row, action] - top)
                total += chances[row, action]
        shift = top + np.log(total)
        for action in range(logits.shape[1]):
            if masks[row, action]:
                chances[row, action] /= total
                logs[row, action] = logits[row, action] - shift
    return chances, logs, legal


@compiled()
def _pick(table: Float32Array, columns: IntArray) -> Float32Array:
    picked = np.empty(len(table), np.float32)
    for row, column in enumerate(columns):
        picked[row] = table[row, column]
    return picked


@compiled(fastmath={"reassoc"})
def _sum(values: Float32Array, weights: Float32Array) -> float:
    total = 0.0
    for row in range(len(values)):
        total += np.float64(values[row]) * weights[row]
    return total


@compiled()
def _evenly(counted: BoolArray) -> Float32Array:
    """The weights of a mean over these rows."""
    return counted.astype(np.float32) / np.float32(max(int(counted.sum()), 1))


@compiled()
def _moments(advantages: Float32Array, weights: Float32Array, normalize: bool) -> tuple[Any, Any]:
    mean, square = _sum(advantages, weights), _sum(advantages * advantages, weights)
    spread = np.sqrt(max(square - mean * mean, 0.0)) + 1e-6
    return np.float32(mean if normalize else 0), np.float32(spread if normalize else 1)


@compiled(error_model="numpy")
def _explained_variance(targets: Float32Array, errors: Float32Array, weights: Float32Array) -> float:
    missed, whole = errors - np.float32(_sum(errors, weights)), targets - np.float32(_sum(targets, weights))
    variance = _sum(whole * whole, weights)
    return max(1 - _sum(missed * missed, weights) / variance, -1.0) if variance > 0 else 0.0
