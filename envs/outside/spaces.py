"""From a PettingZoo game's spaces to a network's inputs, and from its outputs back to actions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from PIL import Image

from neupl.basics.arrays import UInt8Array
from neupl.basics.errors import UserError
from neupl.envs.batched import PIXELS, SEATS, VECTOR
from neupl.envs.outside.batch import Seat
from neupl.envs.parallel_view import MASK

MAX_ACTIONS, MAX_VECTOR = 10_000, 100_000
MIN_IMAGE_SIDE, MAX_IMAGE_SIDE = 10, 64  # a smaller image is read as a vector, and a larger one is shrunk
WIDEST_SCALED_BOUND = 1e4  # a wider bound only means "any number"

Key = tuple[Any, ...]  # the way to a part of a nested observation


class Actions:
    """One seat's actions, numbered from 0."""

    def __init__(self, space: spaces.Space, player: Any) -> None:
        if not isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
            kind = "continuous actions" if isinstance(space, spaces.Box) else "actions that are not Discrete"
            raise UserError(f"{player} has {kind}, {space}. neupl needs Discrete or MultiDiscrete ones.")
        self._space = space
        self.count = (
            int(space.n) if isinstance(space, spaces.Discrete) else math.prod(map(int, space.nvec.flat))
        )
        if self.count > MAX_ACTIONS:
            raise UserError(f"{player} has {self.count:,} actions, past the limit of {MAX_ACTIONS:,}.")

    def __getitem__(self, index: int) -> Any:
        space = self._space
        if isinstance(space, spaces.Discrete):
            return index + int(space.start)
        return np.reshape(np.unravel_index(index, space.nvec.flatten().tolist()), space.shape) + space.start


class Layout:
    """Where each part of each seat's observation goes. A frame's vector ends with the seat, one-hot."""

    def __init__(
        self, players: Sequence[Any], seen: Sequence[spaces.Space], acts: Sequence[spaces.Space], memory: int
    ) -> None:
        self.players, self.memory = list(players), memory
        self.actions = [Actions(space, player) for space, player in zip(acts, players, strict=True)]
        self._parts: list[list[tuple[Key, Any, slice, Any]]] = []
        self._images: list[Key | None] = []
        self.image_shape: tuple[int, ...] = ()
        end = 0
        for seat, space in enumerate(seen):
            end = 0 if seat and space == seen[0] else end  # seats that see alike share their inputs
            self._parts.append([])
            self._images.append(None)
            for key, part in _leaves(space, ()):
                if (
                    self._images[seat] is None
                    and (shape := _image_shape(part))
                    and self.image_shape in ((), shape)
                ):
                    self._images[seat], self.image_shape = key, shape
                else:
                    start, end = end, end + spaces.flatdim(part)
                    self._parts[seat].append((key, part, slice(start, end), _scale(part)))
        self.frame_size = end + SEATS
        if self.frame_size * memory > MAX_VECTOR:
            raise UserError(
                f"An observation has {self.frame_size * memory:,} numbers, past the limit of {MAX_VECTOR:,}."
            )

    def show(self, target: Seat, seat: int, observation: Any, first: bool) -> None:
        """Add an observation to the seat's memory. An episode's first fills all of it."""
        vector = np.zeros(self.frame_size, np.float32)
        vector[seat - SEATS] = 1
        for key, space, place, scale in self._parts[seat]:
            value = _at(observation, key)
            flat = (
                np.ravel(value) if isinstance(space, spaces.Box) else np.asarray(spaces.flatten(space, value))
            )
            if len(flat) != place.stop - place.start:
                raise UserError(
                    f"{self.players[seat]} got an observation of shape {np.shape(value)}, not {space}."
                )
            vector[place] = flat * scale
        if not np.isfinite(vector).all():
            raise UserError(f"{self.players[seat]} got an observation that is not finite.")
        _remember(target.observations[VECTOR].reshape(self.memory, -1), vector, first)
        if (image := self._images[seat]) is not None:
            _remember(target.observations[PIXELS], self._shrunk(_at(observation, image)), first)

    def allow(self, target: Seat, seat: int, observation: Any, info: Mapping[str, Any]) -> None:
        """The mask is in the observation or in the info, as PettingZoo has it."""
        count = self.actions[seat].count
        mask = observation.get(MASK, info.get(MASK)) if isinstance(observation, Mapping) else info.get(MASK)
        if mask is not None and np.size(mask) != count:
            raise UserError(
                f"{self.players[seat]} got a mask of {np.size(mask)} entries for its {count} actions."
            )
        target.mask[:count], target.mask[count:] = True if mask is None else np.ravel(mask), False
        if not target.mask.any():
            raise UserError(f"{self.players[seat]} must act, but got a mask with no legal action.")

    def _shrunk(self, image: Any) -> UInt8Array:
        pixels, (height, width, _) = np.atleast_3d(np.asarray(image, np.uint8)), self.image_shape
        if pixels.shape == self.image_shape:
            return pixels
        planes = (
            Image.fromarray(plane).resize((width, height), Image.Resampling.BOX)
            for plane in np.moveaxis(pixels, 2, 0)
        )
        return np.stack([np.asarray(plane) for plane in planes], axis=2)


def _leaves(space: spaces.Space, key: Key) -> Iterator[tuple[Key, spaces.Space]]:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        for name, part in space.items() if isinstance(space, spaces.Dict) else enumerate(space):
            if key or name != MASK:
                yield from _leaves(part, (*key, name))
    elif isinstance(space, spaces.Box | spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary):
        yield key, space
    else:
        raise UserError(f"neupl cannot read an observation of {space}. Use Box, Discrete, or a Dict of them.")


def _at(observation: Any, key: Key) -> Any:
    for name in key:
        observation = observation[name]
    return observation


def _image_shape(space: spaces.Space) -> tuple[int, ...]:
    """As the network gets it; empty for what is no image."""
    if not isinstance(space, spaces.Box) or space.dtype != np.uint8 or len(space.shape) not in (2, 3):
        return ()
    height, width, channels = (*space.shape, 1)[:3]
    if min(height, width) < MIN_IMAGE_SIDE or channels > 4 or space.high.max() < 128:
        return ()
    factor = math.ceil(max(height, width) / MAX_IMAGE_SIDE)
    return max(1, height // factor), max(1, width // factor), channels


def _scale(space: spaces.Space) -> Any:
    """Brings bounded numbers into -1..1."""
    if not isinstance(space, spaces.Box):
        return 1
    bound = np.maximum(np.abs(space.low.astype(float)), np.abs(space.high.astype(float))).ravel()
    return 1 / np.where((bound > 1) & (bound <= WIDEST_SCALED_BOUND), bound, 1)


def _remember(memory: np.ndarray, frame: np.ndarray, first: bool) -> None:
    memory[:-1] = frame if first else memory[1:]
    memory[-1] = frame
