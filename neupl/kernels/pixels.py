"""Stand-ins for the operations on pixels."""

import math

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
