"""From a foreign game's observations to a network's inputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
from gymnasium import spaces
from PIL import Image

from neupl.basics.arrays import UInt8Array
from neupl.basics.errors import UserError
from neupl.envs.batched import PIXELS, SEATS, VECTOR
from neupl.envs.outside.actions import Actions
from neupl.envs.outside.batch import Seat
from neupl.envs.outside.masks import LISTS, NAMES, find_mask
from neupl.envs.parallel_view import MASK

MAX_VECTOR = 100_000
MIN_IMAGE_SIDE, MAX_IMAGE_SIDE = 10, 64  # a smaller image is read as a vector, and a larger one is shrunk
WIDEST_SCALED_BOUND = 1e4  # a wider bound only means "any number"
BOUNDS_WATCHED = 2000  # observations, which covers the random play before training

Key = tuple[Any, ...]  # the way to a part of a nested observation


class Layout:
    """Where each part of each seat's observation goes. A frame's vector ends with the seat, one-hot."""

    def __init__(
        self, players: Sequence[Any], seen: Sequence[spaces.Space], acts: Sequence[spaces.Space], memory: int
    ) -> None:
        self.players, self.memory = list(players), memory
        self.actions = [Actions(space, player) for space, player in zip(acts, players, strict=True)]
        self._seen, self._masks_found, self._strays = list(seen), set[str](), set[str]()
        self._shown = 0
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
        vector, observation = (
            np.zeros(self.frame_size, np.float32),
            _as_declared(observation, self._seen[seat]),
        )
        vector[seat - SEATS] = 1
        for key, space, place, scale in self._parts[seat]:
            value = self._part(seat, observation, key)
            if isinstance(space, spaces.Discrete) and isinstance(value, int | np.integer):  # the quick way
                if not 0 <= (choice := int(value) - int(space.start)) < int(space.n):
                    raise self._outside(seat, key, str(value), space)
                vector[place.start + choice] = 1
            else:
                vector[place] = self._numbers(seat, value, key, space) * scale
        self._shown += 1
        if not np.isfinite(vector).all():
            raise UserError(f"{self.players[seat]} got an observation that is not finite.")
        _remember(target.observations[VECTOR].reshape(self.memory, -1), vector, first)
        if (image := self._images[seat]) is not None:
            pixels = np.asarray(self._part(seat, observation, image))
            if pixels.dtype != np.uint8 and not 0 <= pixels.min() <= pixels.max() <= 255:
                raise self._outside(seat, image, f"values from {pixels.min()} to {pixels.max()}", "0 to 255")
            _remember(target.observations[PIXELS], self._shrunk(pixels), first)

    def allow(self, target: Seat, seat: int, observation: Any, info: Any) -> None:
        actions = self.actions[seat]
        mask, place = find_mask(observation, info, actions, self.players[seat]) or (True, "")
        self._masks_found.add(place)
        target.mask[: actions.count], target.mask[actions.count :] = mask, False
        if not target.mask.any():
            raise UserError(f"{self.players[seat]} must act, but got a mask with no legal action.")

    def facts(self) -> dict[str, str]:
        """As far as play has shown them."""

        def each(spaces: Sequence[Any]) -> str:
            return " and ".join(dict.fromkeys(f"{' '.join(str(space).split()):.200}" for space in spaces))

        return {
            "seats": ", ".join(map(str, self.players)),
            "observations": each(self._seen),
            "actions": each([actions.space for actions in self.actions]),
            "mask": " and ".join(sorted(self._masks_found - {""})) or "none, so every action counts as legal",
            **(
                {"out of bounds": f"{', '.join(sorted(self._strays))}, read as it is"} if self._strays else {}
            ),
        }

    def _numbers(self, seat: int, value: Any, key: Key, space: Any) -> np.ndarray:
        flat = np.ravel(value)
        if flat.dtype.kind not in "biuf" or len(flat) != math.prod(space.shape):
            raise self._outside(seat, key, f"{value!r:.60} of shape {np.shape(value)}", space)
        if isinstance(space, spaces.Box):  # a number past its bound loses nothing, and many games have some
            if (
                self._shown < BOUNDS_WATCHED
                and ((flat < space.low.ravel()) | (flat > space.high.ravel())).any()
            ):
                self._strays.add(_named(key))
            return flat
        sizes = np.ravel(getattr(space, "nvec", space.n if isinstance(space, spaces.Discrete) else 2))
        choices = flat.astype(np.float64) - np.ravel(getattr(space, "start", 0))
        if not ((choices >= 0) & (choices < sizes) & (choices % 1 == 0)).all():
            raise self._outside(seat, key, f"{flat.squeeze().tolist()!s:.60}", space)
        if isinstance(space, spaces.MultiBinary):
            return flat
        one_hot = np.zeros(sizes.sum())
        one_hot[sizes.cumsum() - sizes + choices.astype(int)] = 1
        return one_hot

    def _part(self, seat: int, observation: Any, key: Key) -> Any:
        try:
            return reduce(getitem, key, observation)
        except (LookupError, TypeError):
            raise self._outside(seat, key, "missing", self._seen[seat]) from None

    def _outside(self, seat: int, key: Key, found: str, space: Any) -> UserError:
        return UserError(
            f"{self.players[seat]}'s {_named(key)} is {found}, outside its declared space: {space!s:.200}. "
            "Mend the game or its observation_space."
        )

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
            if key or name != MASK and not (name in LISTS and isinstance(part, spaces.Sequence)):
                yield from _leaves(part, (*key, name))
    elif isinstance(space, spaces.Box | spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary):
        yield key, space
    else:
        raise UserError(f"neupl cannot read an observation of {space}. Use Box, Discrete, or a Dict of them.")


def _as_declared(observation: Any, space: spaces.Space) -> Any:
    """A game may wrap its observation to put a mask beside it, or declare a wrapping that it leaves out."""
    declared = [name for name in space if name not in NAMES] if isinstance(space, spaces.Dict) else []
    if not isinstance(observation, Mapping):
        return {declared[0]: observation} if len(declared) == 1 else observation
    given = [name for name in observation if name not in NAMES]
    if len(given) == 1 and given[0] not in declared:
        return observation[given[0]]
    return observation if isinstance(space, spaces.Dict) else observation.get(VECTOR, observation)


def _named(key: Key) -> str:
    return "observation" + "".join(f"[{name!r}]" for name in key)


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
