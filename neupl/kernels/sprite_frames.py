"""`run_on_patches` for frames drawn from a few sprites on black, and its gradients.

Before its ReLU, the second layer is a black frame's output plus one term for each patch that is not black.
A term depends only on the patch's place and colour, so it is computed once and looked up after that.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from neupl.basics.arrays import Float32Array, IntArray, UInt8Array
from neupl.basics.compiling import compiled

WIDEST_PATCH = 7  # bytes, which are packed into one number: its colour
SLOTS = 251  # for the colours of one place. One that finds its slot taken evicts the other


class EncodeSprites(torch.autograd.Function):
    """From `[frames, patches x width]` bytes, and each layer's weight and bias as torch keeps them."""

    @staticmethod
    def forward(context: Any, patches: Tensor, *parameters: Tensor) -> Tensor:
        first, first_bias, second, bias = (part.detach().numpy() for part in parameters)
        context.given = (patches.contiguous().numpy(), (first / np.float32(255), first_bias, second.T.copy()))
        outputs = torch.from_numpy(_forward(*context.given, bias))
        context.save_for_backward(outputs)
        return outputs

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        errors = (gradient * context.saved_tensors[0].sign()).contiguous()
        total = errors.sum(0)
        parts = _backward(*context.given, errors.numpy(), total.numpy())
        first, first_bias, second = map(torch.from_numpy, parts)
        return None, first / 255, first_bias, second.T, total


@compiled(_nrt=False)
def _lit(patches: UInt8Array, frame: int, width: int, found: IntArray) -> int:
    """Writes the slot and the colour of each patch that is not black into `found`, and counts them."""
    count, row = 0, patches[frame]
    for place in range(len(found)):
        colour = np.int64(0)
        for byte in range(WIDEST_PATCH):  # a fixed count, so that the loop is unrolled
            if byte < width:
                colour |= np.int64(row[np.uint64(place * width + byte)]) << 8 * byte
        found[np.uint64(count), 0], found[np.uint64(count), 1] = place, colour
        count += colour != 0
    for index in range(count):
        found[index, 0] = found[index, 0] * SLOTS + np.int64(np.uint64(found[index, 1]) % np.uint64(SLOTS))
    return count


@compiled(_nrt=False)
def _channel(first: Float32Array, first_bias: Float32Array, channel: int, colour: int) -> np.float32:
    total = first_bias[channel]
    for byte in range(first.shape[1]):
        total += first[channel, byte] * np.float32(colour >> 8 * byte & 255)
    return np.float32(0) if total < 0 else total


@compiled(_nrt=False)
def _add_term(weights: tuple, place: int, colour: int, sign: np.float32, term: Float32Array) -> None:
    first, first_bias, second = weights
    for channel in range(len(first)):
        hidden = sign * _channel(first, first_bias, channel, colour)
        for feature in range(len(term)):
            term[feature] += hidden * second[np.uint64(place * len(first) + channel), feature]


@compiled(_nrt=False, fastmath={"reassoc"})
def _add_gradients(weights: tuple, place: int, colour: int, errors: Float32Array, sums: tuple) -> None:
    """`errors` are the sum over the frames that have this colour at this place."""
    (first, first_bias, second), (of_first, of_bias, of_second) = weights, sums
    for channel in range(len(first)):
        hidden, row = _channel(first, first_bias, channel, colour), np.uint64(place * len(first) + channel)
        if hidden != 0:
            error = np.float32(0)
            for feature in range(len(errors)):
                of_second[row, feature] += hidden * errors[feature]
                error += second[row, feature] * errors[feature]
            of_bias[channel] += error
            for byte in range(first.shape[1]):
                of_first[channel, byte] += error * np.float32(colour >> 8 * byte & 255)


@compiled()
def _buffers(patches: UInt8Array, weights: tuple) -> tuple[int, int, IntArray, Float32Array]:
    """The number of places, a patch's width, and each slot's colour (0 while it is free) and row."""
    width, features = weights[0].shape[1], weights[2].shape[1]
    places = patches.shape[1] // width
    return places, width, np.zeros(places * SLOTS, np.int64), np.empty((places * SLOTS, features), np.float32)


@compiled()
def _forward(patches: UInt8Array, weights: tuple, bias: Float32Array) -> Float32Array:
    places, width, held, terms = _buffers(patches, weights)
    found = np.empty((places, 2), np.int64)
    black, outputs = bias.copy(), np.empty((len(patches), len(bias)), np.float32)
    for place in range(places):
        _add_term(weights, place, 0, np.float32(1), black)
    for frame in range(len(patches)):
        for feature in range(len(bias)):
            outputs[frame, feature] = black[feature]
        for index in range(_lit(patches, frame, width, found)):
            slot, colour = found[index, 0], found[index, 1]
            if held[slot] != colour:
                held[slot] = colour
                terms[slot].fill(0)
                _add_term(weights, slot // SLOTS, colour, np.float32(1), terms[slot])
                _add_term(weights, slot // SLOTS, 0, np.float32(-1), terms[slot])
            for feature in range(len(bias)):
                outputs[frame, feature] += terms[np.uint64(slot), feature]
        for feature in range(len(bias)):
            outputs[frame, feature] = 0 if outputs[frame, feature] < 0 else outputs[frame, feature]
    return outputs


@compiled()
def _backward(patches: UInt8Array, weights: tuple, errors: Float32Array, total: Float32Array) -> tuple:
    places, width, held, gathered = _buffers(patches, weights)
    found = np.empty((places, 2), np.int64)
    sums = (np.zeros_like(weights[0]), np.zeros_like(weights[1]), np.zeros_like(weights[2]))
    black = np.empty((places, len(total)), np.float32)  # what is left for the frames that are black there
    black[:] = total

    def settle(slot: int) -> None:
        if held[slot]:
            _add_gradients(weights, slot // SLOTS, held[slot], gathered[slot], sums)
            black[slot // SLOTS] -= gathered[slot]

    for frame in range(len(patches)):
        for index in range(_lit(patches, frame, width, found)):
            slot, colour = found[index, 0], found[index, 1]
            if held[slot] != colour:
                settle(slot)
                held[slot] = colour
                gathered[slot].fill(0)
            for feature in range(len(total)):
                gathered[np.uint64(slot), feature] += errors[frame, feature]
    for slot in range(len(held)):
        settle(slot)
    for place in range(places):
        _add_gradients(weights, place, 0, black[place], sums)
    return sums
