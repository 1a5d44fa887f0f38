"""Small per-agent actors, played by one compiled loop. At their size, torch is mostly overhead."""

import numpy as np
from numba import njit

from neupl.basics.arrays import Float32Array, IntArray
from neupl.models.base import Layers

MOST_WEIGHTS = 50_000  # of one agent; more do not stay in the processor's cache, and torch is then faster


class CompiledActor:
    """A copy of the weights as they were when it was made."""

    def __init__(self, layers: Layers) -> None:
        self._weights = tuple(weight.numpy(force=True).copy() for weight, _ in layers[:-1])
        self._biases = tuple(bias[:, 0].numpy(force=True).copy() for _, bias in layers)
        self._last = layers[-1][0].mT.numpy(force=True).copy()  # few outputs, so each is one dot product

    def __call__(self, features: Float32Array, agents: IntArray) -> Float32Array:
        """Logits; `agents` count from 1."""
        features = np.ascontiguousarray(features, np.float32)
        return _logits(self._weights, self._biases, self._last, features, agents)


@njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _logits(
    weights: tuple, biases: tuple, last: Float32Array, features: Float32Array, agents: IntArray
) -> Float32Array:
    if features.shape != (len(agents), weights[0].shape[1]):
        raise ValueError("The observations do not have the size that the network reads.")
    if len(agents) and not 1 <= agents.min() <= agents.max() <= len(last):
        raise ValueError("The network has no such agent.")
    order, hidden = np.argsort(agents), features  # agent by agent, so that its weights stay in the cache
    for layer in range(len(weights)):
        hidden = _layer(weights[layer], biases[layer], hidden, agents, order)
    logits, bias = np.empty((len(agents), last.shape[1]), np.float32), biases[len(weights)]
    for row in order:
        agent = agents[row] - 1
        for action in range(last.shape[1]):
            total = bias[agent, action]
            for unit in range(last.shape[2]):
                total += hidden[row, unit] * last[agent, action, unit]
            logits[row, action] = total
    return logits


@njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _layer(
    weight: Float32Array, bias: Float32Array, inputs: Float32Array, agents: IntArray, order: IntArray
) -> Float32Array:
    """ReLU of a linear layer. Inputs of zero, as half are, cost nothing; the others go four at a time."""
    width = weight.shape[2]
    outputs = np.empty((len(inputs), width), np.float32)
    places, values = np.zeros(inputs.shape[1] + 4, np.uint64), np.zeros(inputs.shape[1] + 4, np.float32)
    for row in order:
        agent, used = np.uint64(agents[row] - 1), np.uint64(0)
        for place in range(inputs.shape[1]):
            places[used], values[used] = place, inputs[row, place]
            used += np.uint64(inputs[row, place] != 0)
        for spare in range(4):
            values[used + np.uint64(spare)] = 0
        at = np.uint64(row)
        for unit in range(width):
            outputs[at, unit] = bias[agent, unit]
        for k in range(0, np.int64(used), 4):
            a, b, c, d = places[k], places[k + 1], places[k + 2], places[k + 3]
            w, x, y, z = values[k], values[k + 1], values[k + 2], values[k + 3]
            for unit in range(width):
                outputs[at, unit] += (w * weight[agent, a, unit] + x * weight[agent, b, unit]) + (
                    y * weight[agent, c, unit] + z * weight[agent, d, unit]
                )
        for unit in range(width):
            outputs[at, unit] = max(outputs[at, unit], np.float32(0))
    return outputs
