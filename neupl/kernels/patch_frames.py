"""`run_on_patches` in one compiled pass over blocks of frames, and its gradients."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from neupl.basics.arrays import Float32Array, IntArray, UInt8Array
from neupl.basics.compiling import compiled
from neupl.kernels.product import ROWS, multiply, padded
from neupl.kernels.tiles import ADD, ADD_RELU, GATE

CHANNELS = 8  # of a patch. Patches go in pairs, whose channels fill a vector of any processor
BLOCK = 32  # frames


class EncodeFrames(torch.autograd.Function):
    """From `[frames, patches x width]` bytes, and each layer's weight and bias as torch keeps them."""

    @staticmethod
    def forward(context: Any, patches: Tensor, *parameters: Tensor) -> Tensor:
        first, first_bias, second, bias = (part.detach().numpy() for part in parameters)
        width, (features, inputs) = first.shape[1], second.shape
        pair = np.zeros((padded(2 * width + 1, ROWS), 2 * CHANNELS), np.float32)  # the bias is its last row
        pair[:width, :CHANNELS] = pair[width : 2 * width, CHANNELS:] = first.T / 255
        pair[-1].reshape(2, CHANNELS)[:] = first_bias
        layer = np.zeros((padded(inputs, 2 * CHANNELS) + 1, padded(features)), np.float32)
        layer[:inputs, :features], layer[-1, :features] = second.T, bias
        numbers, columns = np.divmod(np.arange(patches.shape[1]), 2 * width)
        places = numbers * len(pair) + columns  # of each byte, among a frame's padded pairs
        context.given = (patches.contiguous().numpy(), places, pair, layer)
        context.sizes = (width, features, inputs)
        outputs = torch.from_numpy(_forward(*context.given))[: len(patches), :features]
        context.save_for_backward(outputs)
        return outputs

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        (patches, _, _, layer), (width, features, inputs) = context.given, context.sizes
        errors = torch.zeros(padded(len(patches), BLOCK), layer.shape[1])
        torch.mul(gradient, context.saved_tensors[0].sign(), out=errors[: len(patches), :features])
        pair, second = map(torch.from_numpy, _backward(*context.given, errors.numpy()))
        first = (pair[:width, :CHANNELS] + pair[width : 2 * width, CHANNELS:]).T / 255
        first_bias = pair[-1].view(2, CHANNELS).sum(0)
        return None, first, first_bias, second[:inputs, :features].T, errors.sum(0)[:features]


@compiled(inline="always")
def _view(matrix: Float32Array) -> Float32Array:
    """As the one type of array that `multiply` is already compiled for."""
    return matrix[: len(matrix), : matrix.shape[1]]


@compiled()
def _first_layer(
    patches: UInt8Array, places: IntArray, pair: Float32Array, pairs: Float32Array, hidden: Float32Array
) -> None:
    """Of one block. What `patches` does not fill in `pairs` stays as it was, and meets only zeros."""
    flat = pairs.reshape(BLOCK, -1)
    for frame in range(len(patches)):
        for column in range(len(places)):
            flat[frame, np.uint64(places[column])] = patches[frame, column]
    out = _view(hidden.reshape(len(pairs), 2 * CHANNELS))
    multiply(pairs[:, :-1], _view(pair), _view(pair[-1:]), out, np.int64(ADD_RELU))


@compiled()
def _buffers(pair: Float32Array, layer: Float32Array) -> tuple[Float32Array, Float32Array]:
    """For a block's pairs of patches, each with a 1 for the bias, and for its first layer."""
    pairs = np.zeros((BLOCK * (len(layer) - 1) // (2 * CHANNELS), len(pair)), np.float32)
    pairs[:, -1] = 1
    return pairs, np.empty((BLOCK, len(layer) - 1), np.float32)


@compiled()
def _forward(patches: UInt8Array, places: IntArray, pair: Float32Array, layer: Float32Array) -> Float32Array:
    outputs = np.empty((len(patches) + -len(patches) % BLOCK, layer.shape[1]), np.float32)
    pairs, hidden = _buffers(pair, layer)
    for top in range(0, len(patches), BLOCK):
        _first_layer(patches[top : top + BLOCK], places, pair, pairs, hidden)
        out = _view(outputs[top : top + BLOCK])
        multiply(_view(hidden), _view(layer), _view(layer[-1:]), out, np.int64(ADD_RELU))
    return outputs


@compiled()
def _backward(
    patches: UInt8Array, places: IntArray, pair: Float32Array, layer: Float32Array, errors: Float32Array
) -> tuple[Float32Array, Float32Array]:
    """The first layer is cheaper to compute again than to fetch from memory."""
    pairs, hidden = _buffers(pair, layer)
    of_pair, of_layer = _view(np.zeros_like(pair)), _view(np.zeros_like(layer[:-1]))
    turned, of_hidden = _view(layer[:-1].T.copy()), np.empty_like(hidden)
    for top in range(0, len(patches), BLOCK):
        _first_layer(patches[top : top + BLOCK], places, pair, pairs, hidden)
        after = _view(errors[top : top + BLOCK])
        multiply(_view(hidden.T), after, of_layer, of_layer, np.int64(ADD))
        multiply(after, turned, _view(hidden), _view(of_hidden), np.int64(GATE))
        multiply(_view(pairs.T), _view(of_hidden.reshape(len(pairs), -1)), of_pair, of_pair, np.int64(ADD))
    return of_pair, of_layer
