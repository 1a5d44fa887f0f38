"""Cutting stacks of frames into patches."""

import math

import torch
from torch import Tensor, nn

from neupl.basics.arrays import IntArray
from neupl.models.operations import pick_pixels


class Patches(nn.Module):
    """`[..., height, width, channels]` bytes as `[..., count x width]` bytes, patch after patch.

    A linear layer on these is a convolution whose stride is its size, and several times faster on a CPU.
    Only every `step`-th pixel is read. The edge is repeated where a patch hangs over it.
    """

    index: Tensor

    def __init__(self, shape: tuple[int, ...], size: int, step: int = 1) -> None:
        super().__init__()
        places = torch.arange(math.prod(shape)).view(shape)[step // 2 :: step, step // 2 :: step]
        rows, columns = (torch.arange(n + -n % size).clamp(max=n - 1) for n in places.shape[:2])
        cut = places[rows][:, columns].view(len(rows) // size, size, len(columns) // size, -1).transpose(1, 2)
        self.count, self.width = cut.shape[0] * cut.shape[1], size * size * shape[2]
        self.register_buffer("index", cut.flatten(), persistent=False)

    def forward(self, frames: Tensor) -> Tensor:
        return frames.flatten(-3).gather(-1, self.index.expand(*frames.shape[:-3], -1))


def cut_pixels(pixels: Tensor, places: IntArray) -> Tensor:
    """The bytes at a network's `pixel_places`, unless the pixels have been cut already."""
    return pixels if pixels.ndim == 3 else pick_pixels(pixels, places)
