"""Stand-ins for the operations on pixels."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from neupl.basics.arrays import IntArray, UInt8Array
from neupl.basics.compiling import compiled
from neupl.kernels.mlps import fits, layers_of
from neupl.kernels.patch_frames import CHANNELS, EncodeFrames
from neupl.kernels.sprite_frames import WIDEST_PATCH, EncodeSprites

WIDEST_COMPILED_PATCH = 48  # bytes; torch is as fast on wider ones


def run_on_patches(patch: nn.Linear, layer: nn.Linear, patches: Tensor, sprites: bool) -> Tensor | None:
    small = patch.in_features <= WIDEST_COMPILED_PATCH and patch.out_features == CHANNELS
    if not small or not fits(patch.weight, layers_of(patch, layer)):
        return None
    encode = EncodeSprites if sprites and patch.in_features <= WIDEST_PATCH else EncodeFrames
    return encode.apply(patches, patch.weight, patch.bias, layer.weight, layer.bias)


def encode_frames(encode: Callable[..., Tensor], in_order: bool, *stacks: Tensor) -> Tensor | None:
    """Encodes a frame once for all the rows that hold it. Comparing finds those, so any batch works."""
    rows, depth = stacks[0].shape[:2]
    if not in_order or depth == 1 or not stacks[0].is_cpu:
        return None
    is_new = torch.ones(rows, depth, dtype=torch.bool)
    differs = [_rows_differ(stack[1:, :-1], stack[:-1, 1:]) for stack in stacks]
    is_new[1:, :-1] = torch.stack(differs).any(0)[:, None]
    new = is_new.flatten().nonzero()[:, 0]
    encoded = encode(*(stack.flatten(0, 1).index_select(0, new) for stack in stacks))
    # A row's frames are the last `depth` of those that are new up to and including it.
    places = is_new.sum(1).cumsum(0)[:, None] + torch.arange(-depth, 0)
    return encoded.index_select(0, places.flatten()).view(rows, depth, -1)


def _rows_differ(one: Tensor, other: Tensor) -> Tensor:
    one, other = one.flatten(1), other.flatten(1)
    if one.dtype == torch.uint8:  # torch compares and reduces bytes ten times as fast this way
        return (one ^ other).amax(1) > 0
    return (one != other).any(1)


def pick_pixels(pixels: Tensor, places: IntArray) -> Tensor | None:
    if not pixels.is_cpu or pixels.dtype != torch.uint8:
        return None
    picked = np.empty((len(pixels), *places.shape), np.uint8)
    take_places(pixels.numpy(), np.arange(len(pixels)), places, picked)
    return torch.from_numpy(picked)


def take_places(pixels: UInt8Array, rows: IntArray, places: IntArray, out: UInt8Array) -> None:
    """Write the bytes at `places` of each of the `rows` into `out`."""
    flat = np.ascontiguousarray(pixels).reshape(len(pixels), math.prod(pixels.shape[1:]))
    if places.max() >= flat.shape[1]:
        raise ValueError("The pixels do not have the size that the network reads.")
    _take_places(flat, rows, places.reshape(-1), out.reshape(len(rows), places.size))


@compiled()
def _take_places(pixels: UInt8Array, rows: IntArray, places: IntArray, out: UInt8Array) -> None:
    for target in range(len(rows)):
        origin = np.uint64(rows[target])
        for column in range(len(places)):
            out[target, column] = pixels[origin, np.uint64(places[column])]
