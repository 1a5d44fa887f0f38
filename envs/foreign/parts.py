"""One part of a foreign observation as inputs: one-hot, or numbers brought to about -1..1."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS
from neupl.envs.foreign.masks import NAMES

BOUNDS = "observation_bounds"  # the option that records `bounds_seen`
MAX_VECTOR = 100_000
WIDEST_SCALED_BOUND = 1e4  # a wider bound only means "any number"
MOST_ONE_HOT, MOST_KINDS = 5000, 16  # a part that is past both, in all and for one entry, holds counts
FAINT, FAINT_PICTURE, GLARING = 1 / 16, 1 / 8, 64  # the largest input that is seen, scaled as declared
WHITENED = 128  # a network evens out this many numbers itself, and better, since it treats each apart

Key = tuple[Any, ...]  # the way to a part of a nested observation


def named(key: Key) -> str:
    return "observation" + "".join(f"[{name!r}]" for name in key)


@dataclass(frozen=True, eq=False)
class Part:
    key: Key
    space: Any
    bound: float | None = None  # given, it is read as numbers of up to this size

    @cached_property
    def one_hot(self) -> bool:
        return not self.bound and isinstance(self.space, spaces.Discrete | spaces.MultiDiscrete)

    @cached_property
    def is_mask(self) -> bool:
        return len(self.key) == 1 and self.key[0] in NAMES and np.max(self._ends[1]) <= 0

    @property
    def width(self) -> int:
        return int(self._sizes.sum()) if self.one_hot else math.prod(self.space.shape)

    @property
    def board(self) -> tuple[tuple[int, ...], bool]:
        """The shape of its inputs, and whether planes come last in that: they do unless its sides do."""
        shape = tuple(self.space.shape)
        if self.one_hot:
            return (
                (*shape, int(self._sizes[0])) if len(shape) == 2 and np.ptp(self._sizes) == 0 else ()
            ), True
        if len(shape) == 3 and (shape[0] == shape[1]) != (shape[1] == shape[2]):
            return shape, shape[0] == shape[1]
        return shape, len(shape) == 3 and shape[2] <= shape[0]

    @cached_property
    def declared(self) -> np.ndarray:
        """The largest size of each number."""
        return np.maximum(*map(np.abs, self._ends))

    @cached_property
    def scale(self) -> np.ndarray:
        if self.bound:
            return 1 / np.where(self.declared > 0, np.minimum(self.declared, self.bound), self.bound)
        return 1 / np.where((self.declared > 1) & (self.declared <= WIDEST_SCALED_BOUND), self.declared, 1)

    def holds(self, flat: np.ndarray) -> bool:
        whole = isinstance(self.space, spaces.Box) or not (flat.astype(np.float64) % 1).any()
        return whole and not ((flat < self._ends[0]) | (flat > self._ends[1])).any()

    def inputs(self, flat: np.ndarray) -> np.ndarray:
        if self.one_hot:
            inputs = np.zeros(self.width)
            inputs[self._sizes.cumsum() - self._sizes + (flat - self._ends[0]).astype(int)] = 1
            return inputs
        scaled = flat * self.scale
        if self.bound:  # good play may go far past what random play reached
            return scaled.clip(-1, 1) + np.sign(scaled) * np.log(np.abs(scaled).clip(min=1))
        return scaled

    @cached_property
    def _sizes(self) -> np.ndarray:
        space = self.space
        return np.ravel(getattr(space, "nvec", space.n if isinstance(space, spaces.Discrete) else 2))

    @cached_property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(self.space, spaces.Box):
            return self.space.low.astype(float).ravel(), self.space.high.astype(float).ravel()
        start = np.ravel(getattr(self.space, "start", 0)).astype(float)
        return start, start + self._sizes - 1


def with_counts_as_numbers(seats: list[list[Part]], memory: int) -> list[list[Part]]:
    """Where the vector would be past its limit, the widest one-hot parts become numbers until it fits."""
    while True:
        parts = sorted((part for own in seats for part in own), key=lambda part: -part.width)
        if (size := memory * (SEATS + sum(part.width for part in parts))) <= MAX_VECTOR:
            return seats
        widest = next((part for part in parts if part.one_hot and part.declared.max() >= MOST_KINDS), None)
        if widest is None:
            raise UserError(
                f"An observation has {size:,} numbers, past the limit of {MAX_VECTOR:,}. Its largest part is "
                f"{named(parts[0].key)}, with {memory * parts[0].width:,}: shrink it, or leave it out."
            )
        count = replace(widest, bound=float(widest.declared.max()))
        seats = [[count if part is widest else part for part in own] for own in seats]


def bounds_seen(
    parts: Iterable[Part], largest: Mapping[Key, float], pictures: Iterable[Key]
) -> dict[str, float]:
    """For the parts that their declared spaces would make useless: a power of two above what play showed."""
    bounds, pictures = {}, set(pictures)
    for part in parts:
        seen = largest.get(part.key, 0.0)
        if isinstance(part.space, spaces.Box):
            size = seen * part.scale.max(initial=0)
            faint = FAINT_PICTURE if part.key in pictures else FAINT
            glaring = seen * part.scale.min(initial=1) > GLARING and part.width > WHITENED
            useless = 0 < size < faint or glaring
        else:
            useless = bool(part.bound) or part.width > MOST_ONE_HOT and part.declared.max() >= MOST_KINDS
        if useless:
            bounds[named(part.key)] = 2.0 ** math.ceil(math.log2(seen or MOST_KINDS))
    return bounds
