"""Working on stacks of frames: cutting them into patches, and encoding each distinct frame once."""

import math
from collections.abc import Callable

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


def encode_frames(encode: Callable[..., Tensor], in_order: bool, *stacks: Tensor) -> Tensor:
    """`encode` on every frame of the `[rows, frames, ...]` stacks, as `[rows, frames, features]`.

    In a training batch (`in_order`) a row is mostly the row before it moved on by one frame. Such rows are
    found by comparing them, so the result is the same for any batch.
    """
    rows, depth = stacks[0].shape[:2]
    if not in_order or depth == 1:
        return encode(*(stack.flatten(0, 1) for stack in stacks)).view(rows, depth, -1)
    is_new = torch.ones(rows, depth, dtype=torch.bool, device=stacks[0].device)
    differs = [_rows_differ(stack[1:, :-1], stack[:-1, 1:]) for stack in stacks]
    is_new[1:, :-1] = torch.stack(differs).any(0)[:, None]
    new = is_new.flatten().nonzero()[:, 0]
    encoded = encode(*(stack.flatten(0, 1).index_select(0, new) for stack in stacks))
    # A row's frames are the last `depth` of those that are new up to and including it.
    places = is_new.sum(1).cumsum(0)[:, None] + torch.arange(-depth, 0, device=is_new.device)
    return encoded.index_select(0, places.flatten()).view(rows, depth, -1)


def _rows_differ(one: Tensor, other: Tensor) -> Tensor:
    one, other = one.flatten(1), other.flatten(1)
    if one.dtype == torch.uint8:  # torch compares and reduces bytes ten times as fast this way
        return (one ^ other).amax(1) > 0
    return (one != other).any(1)
