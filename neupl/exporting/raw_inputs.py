"""A game's own observation, part by part, turned into a network's inputs inside an exported model.

This is `envs.foreign.spaces.Layout` again, in torch. An export holds it to that on frames of random play.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from PIL import Image
from torch import Tensor

from neupl.basics.arrays import Arrays
from neupl.envs.batched import PIXELS, SEATS, VECTOR
from neupl.envs.foreign.parts import EACH, AnyPart, Key, ListPart, Part, flattened
from neupl.envs.foreign.spaces import Layout
from neupl.models.base import Observations

SEAT, PARTS_SO_FAR, COUNT = "seat", "parts_so_far", "count"


class RawInput(NamedTuple):
    name: str
    shape: tuple[int, ...]  # of one row
    kind: type
    about: str


class RawInputs:
    """With `frame_memory`, the stack of frames is kept in `kept` more numbers of the model's memory."""

    def __init__(self, layout: Layout, action_parts: int) -> None:
        self._layout, self._action_parts = layout, action_parts
        self._seats = range(1 if layout.placed[0] is layout.placed[1] else SEATS)
        frame = layout.frame_size + (math.prod(layout.image_shape) if layout.image_shape else 0)
        self.kept = 1 + layout.stacked * frame if layout.stacked > 1 else 0  # after a flag that it has begun

    def inputs(self) -> list[RawInput]:
        parts = [
            each for seat in self._seats for part in self._parts(seat) for each in self._of(seat, part, ())
        ]
        seat = RawInput(SEAT, (), np.int64, "0 for {}, and 1 for {}".format(*self._layout.players))
        so_far = RawInput(PARTS_SO_FAR, (2 * self._action_parts,), np.float32, "the action's chosen parts")
        return [*parts, seat, *[so_far] * bool(self._action_parts)]

    def values(self, seat: int, observation: Any) -> Arrays:
        """One row of the inputs, at an action's first part."""
        values: Arrays = {each.name: np.zeros(each.shape, each.kind) for each in self.inputs()}

        def fill(part: AnyPart, value: Any, slot: tuple[int, ...]) -> None:
            if isinstance(part, Part):
                values[self._name(seat, part.key)][slot] = np.reshape(value, part.space.shape)
                return
            entries = part.entries(value)[: part.length]
            values[self._name(seat, (*part.key, COUNT))][slot] = len(entries)
            for number, entry in enumerate(entries):
                for member in part.members:
                    fill(
                        member, self._layout.pick(seat, entry, member.key, len(part.key) + 1), (*slot, number)
                    )

        for part in self._parts(seat):
            fill(part, self._layout.value_of(seat, observation, part), ())
        return values | {SEAT: np.array(seat)}

    def encode(self, given: Mapping[str, Tensor], kept: Tensor | None) -> tuple[Observations, Tensor | None]:
        """The network's inputs, and what to keep for the next frame."""
        layout, seats = self._layout, (given[SEAT][:, None] == torch.arange(SEATS)).float()
        shares = [seats[:, [seat]] if len(self._seats) > 1 else 1.0 for seat in self._seats]
        own = [
            self._encoded(seat, part, given, 1) * shares[seat]
            for seat in self._seats
            for part, _ in layout.placed[seat]
        ]
        pictures = [self._picture(seat, given) * shares[seat] for seat in self._seats if layout.images[seat]]
        frames = torch.cat([*own, seats, *([sum(pictures[1:], pictures[0])] if pictures else [])], 1)[:, None]
        if kept is not None:
            frames = self._stacked(frames, kept, given.get(PARTS_SO_FAR))
            kept = torch.cat([torch.ones_like(kept[:, :1]), frames.flatten(1)], 1)
        so_far = [given[PARTS_SO_FAR]] if self._action_parts else []
        seen = {VECTOR: torch.cat([frames[:, :, : layout.frame_size].flatten(1), *so_far], 1)}
        if pictures:
            seen[PIXELS] = frames[:, :, layout.frame_size :].reshape(-1, layout.stacked, *layout.image_shape)
        return seen, kept

    def _stacked(self, new: Tensor, kept: Tensor, parts_so_far: Tensor | None) -> Tensor:
        """An episode's first frame fills the stack, and an action's later parts leave it as it is."""
        depth = self._layout.stacked
        before = kept[:, 1:].reshape(-1, depth, (self.kept - 1) // depth)
        moved = torch.where(kept[:, :1, None] > 0, torch.cat([before[:, 1:], new], 1), new)
        return moved if parts_so_far is None else torch.where(parts_so_far[:, :1, None] > 0, before, moved)

    def _parts(self, seat: int) -> list[AnyPart]:
        return [*(part for part, _ in self._layout.placed[seat]), *filter(None, [self._layout.images[seat]])]

    def _of(self, seat: int, part: AnyPart, slots: tuple[int, ...]) -> Iterator[RawInput]:
        if isinstance(part, ListPart):
            yield RawInput(self._name(seat, (*part.key, COUNT)), slots, np.int64, "how many slots are filled")
            for member in part.members:
                yield from self._of(seat, member, (*slots, part.length))
        else:
            kind = np.float32 if isinstance(part.space, spaces.Box) else np.int64
            about = f"{' '.join(str(part.space).split()):.200}"
            yield RawInput(self._name(seat, part.key), (*slots, *map(int, part.space.shape)), kind, about)

    def _name(self, seat: int, key: Key) -> str:
        """A space that keeps its parts under `observation` does not get that word twice, unless it must."""
        paths = [part.key for part in flattened(self._parts(seat))]
        short = [path[path[:1] == (VECTOR,) :] for path in paths]
        key = key[key[:1] == (VECTOR,) :] if len(set(short)) == len(paths) else key
        owner = [self._layout.players[seat]] * (len(self._seats) > 1)
        return ".".join(str(name) for name in (*owner, VECTOR, *key) if name != EACH)

    def _encoded(self, seat: int, part: AnyPart, given: Mapping[str, Tensor], axes: int) -> Tensor:
        """The part's inputs, behind the `axes` of the batch and of the lists that hold it."""
        if isinstance(part, ListPart):
            filled = torch.arange(part.length) < given[self._name(seat, (*part.key, COUNT))][..., None]
            members = [self._encoded(seat, member, given, axes + 1) for member in part.members]
            flags = filled.float()[..., None]
            return (torch.cat([flags, *members], -1) * flags).flatten(axes)
        flat = given[self._name(seat, part.key)][..., None].flatten(axes).float()
        if part.one_hot:
            entries, values = part.one_hot_places()
            return (
                flat.index_select(axes, torch.from_numpy(entries)) == torch.from_numpy(values).float()
            ).float()
        scaled = (flat.clamp(min=-1) if part.is_mask else flat) * torch.from_numpy(part.scale).float()
        return scaled.clamp(-1, 1) + scaled.sign() * scaled.abs().clamp(min=1).log() if part.bound else scaled

    def _picture(self, seat: int, given: Mapping[str, Tensor]) -> Tensor:
        image = self._layout.images[seat]
        assert image is not None
        height, width, channels = (*image.space.shape, 1)[:3]
        pixels = given[self._name(seat, image.key)].reshape(-1, height, width, channels).permute(0, 3, 1, 2)
        pixels = (pixels * (255 / image.bound)).clamp(max=255).floor() if image.bound else pixels
        if (
            height,
            width,
            channels,
        ) != self._layout.image_shape:  # Pillow rounds after each of its two passes
            pixels = (pixels @ _box_filter(width, self._layout.image_shape[1]) + 0.501).floor()
            pixels = (
                pixels.transpose(2, 3) @ _box_filter(height, self._layout.image_shape[0]) + 0.501
            ).floor()
            pixels = pixels.transpose(2, 3)
        return pixels.permute(0, 2, 3, 1).flatten(1)


def _box_filter(before: int, after: int) -> Tensor:
    identity = Image.fromarray(np.eye(before, dtype=np.float32))
    return torch.from_numpy(np.array(identity.resize((after, before), Image.Resampling.BOX)))
