"""The stand-in for `operations.run_gated`: the stream of rows in one loop, and its gradient in another."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from neupl.basics.arrays import BoolArray, Float32Array
from neupl.basics.compiling import compiled


def run_gated(outputs: Tensor, memory: Tensor, starts: Tensor) -> Tensor | None:
    return _Gated.apply(outputs, memory, starts) if outputs.is_cpu else None


class _Gated(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, outputs: Tensor, memory: Tensor, starts: Tensor) -> Tensor:
        gates = outputs[:, : memory.shape[1]].sigmoid()
        context.arrays = [part.detach().contiguous().numpy() for part in (gates, outputs, memory, starts)]
        context.states = _forward(*context.arrays)
        return torch.from_numpy(context.states)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        gates, outputs, _, starts = context.arrays
        by_outputs = _backward(gates, outputs, context.states, starts, gradient.contiguous().numpy())
        return torch.from_numpy(by_outputs), None, None


@compiled()
def _forward(
    gates: Float32Array, outputs: Float32Array, memory: Float32Array, starts: BoolArray
) -> Float32Array:
    states, size = np.empty_like(gates), gates.shape[1]
    for row in range(len(gates)):
        before = memory[row] if starts[row] else states[row - 1]
        gate, value, state = gates[row], outputs[row, size:], states[row]
        for unit in range(size):
            state[unit] = before[unit] + gate[unit] * (value[unit] - before[unit])
    return states


@compiled()
def _backward(
    gates: Float32Array,
    outputs: Float32Array,
    states: Float32Array,
    starts: BoolArray,
    gradient: Float32Array,
) -> Float32Array:
    by_outputs, size = np.empty_like(outputs), gates.shape[1]
    later = np.zeros(size, np.float32)  # by the state, through the rows that follow
    for row in range(len(gates) - 1, -1, -1):
        gate, value, state, own = gates[row], outputs[row, size:], states[row], gradient[row]
        by_gate, by_value = by_outputs[row, :size], by_outputs[row, size:]
        for unit in range(size):
            by_value[unit] = (own[unit] + later[unit]) * gate[unit]
        for unit in range(size):
            by_gate[unit] = by_value[unit] * (value[unit] - state[unit])
        for unit in range(size):
            later[unit] = 0 if starts[row] else own[unit] + later[unit] - by_value[unit]
    return by_outputs
