"""Continuous and very large action spaces: an action is chosen part by part, each in a step of its own.

A step sees the parts before it, so a policy can have several peaks and tie its parts together. Each part has
outputs of its own, so the cost goes by their sum. A continuous part is one of a few equal intervals, and then
a uniform draw from that: a grid of points would leave holes for an opponent to aim at.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from neupl.basics.arrays import BoolArray, FloatArray, IntArray
from neupl.basics.errors import UserError
from neupl.envs.foreign.actions import MAX_ACTIONS, Actions, action_of, discrete_sizes, leaves, numbers_of

BINS, DEFAULT_BINS = "action_bins", 21  # odd, so that one interval is about the middle
MOST_PARTS, MOST_WHOLE_NUMBERS = 64, 256  # a Box of more whole numbers is cut into intervals too
WIDEST_BOUND = 1e9  # a wider one only means "any number"


class PartActions(Actions):
    """The choices of all parts, end to end. Choice c stands for the numbers from `lows[c]` to `highs[c]`."""

    def __init__(self, space: spaces.Space, player: Any, bins: int) -> None:
        self.space, self._bins = space, bins
        _require_fitting(space, player)
        self._sizes = self._sizes_of(space)
        self.count = sum(self._sizes)
        if self.count > MAX_ACTIONS:
            raise UserError(
                f"{player}'s action has {self.count:,} choices over all its parts, past the limit of "
                f"{MAX_ACTIONS:,}. Declare a large Discrete as a MultiDiscrete, or a quantity as a Box."
            )
        parts = [part for leaf in leaves(space) for part in self._parts(leaf)]
        self.lows, self.highs = (np.concatenate([part[end] for part in parts]) for end in (0, 1))
        self.whole = np.array([part[2] for part in parts])
        self.part_of: IntArray = np.arange(len(parts)).repeat(self._sizes)
        self._is_box = np.array([isinstance(x, spaces.Box) for x in leaves(space) for _ in self._sizes_of(x)])

    def __getitem__(self, numbers: Any) -> Any:
        return action_of(self.space, iter(numbers))

    def name(self, index: int) -> str:
        low, high = self.lows[index], self.highs[index]
        where = f"part {self.part_of[index] + 1}: " * (len(self._sizes) > 1)
        return where + (
            f"{low:.0f}" if low == high and self.whole[self.part_of[index]] else f"{low:z.3g} to {high:z.3g}"
        )

    def numbers(self, action: Any) -> FloatArray | None:
        """The inverse of `self[numbers]`. None if it is no action."""
        try:
            numbers = np.array(list(_numbers(self.space, action)), float)
        except (TypeError, ValueError, LookupError):
            return None
        ends = np.cumsum(self._sizes)
        slack = 1e-6 * (
            self.highs[ends - 1] - self.lows[ends - self._sizes]
        )  # float32 may round past a bound
        inside = numbers.clip(self.lows[ends - self._sizes], self.highs[ends - 1])
        return (
            inside if (abs(numbers - inside) <= slack).all() and not (numbers[self.whole] % 1).any() else None
        )

    def from_flags(self, mask: Any) -> BoolArray | None:
        """One for each part. A flat one may leave out those of a Box."""
        discrete, flags = (
            ~self._is_box[self.part_of],
            numbers_of(mask) if isinstance(mask, np.ndarray) else None,
        )
        if flags is not None and len(flags) == discrete.sum() < self.count:
            mask = np.full(self.count, flags.max(initial=0))
            mask[discrete] = flags
        parts = self._part_masks(self.space, mask)
        return None if parts is None else np.concatenate(parts)

    def from_list(self, legal: Any) -> BoolArray | None:
        return super().from_list(legal) if isinstance(self.space, spaces.Discrete) else None

    def described(self) -> list[dict[str, Any]]:
        """For an exported model's metadata."""
        return [
            {
                "outputs": np.flatnonzero(own := self.part_of == part).tolist(),
                "lows": self.lows[own].tolist(),
                "highs": self.highs[own].tolist(),
                "whole": bool(whole),
            }
            for part, whole in enumerate(self.whole)
        ]

    def _sizes_of(self, space: spaces.Space) -> list[int]:
        return [
            size
            for leaf in leaves(space)
            for size in discrete_sizes(leaf) or [len(p[0]) for p in self._parts(leaf)]
        ]

    def _parts(self, leaf: Any) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        """Each part's lows and highs, and whether it takes only whole numbers."""
        if sizes := discrete_sizes(leaf):
            yield from ((np.arange(size), np.arange(size), True) for size in sizes)
            return
        whole = leaf.dtype.kind != "f"
        for low, high in zip(leaf.low.ravel().tolist(), leaf.high.ravel().tolist(), strict=True):
            if whole and high - low < max(MOST_WHOLE_NUMBERS, self._bins):
                yield np.arange(low, high + 1), np.arange(low, high + 1), True
            else:
                edges = np.linspace(low, high + whole, 1 + (self._bins if low < high else 1))
                edges = edges.round() if whole else edges
                yield edges[:-1], edges[1:] - whole, whole


def _require_fitting(space: spaces.Space, player: Any) -> None:
    for leaf in leaves(space):
        if not isinstance(leaf, spaces.Box | spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary):
            raise UserError(
                f"{player} has actions of {leaf!s:.100}. Declare a Box, Discrete, MultiDiscrete or "
                "MultiBinary, or a Tuple or Dict of them."
            )
        if (
            isinstance(leaf, spaces.Box)
            and not np.abs([leaf.low, leaf.high], dtype=float).max(initial=0) <= WIDEST_BOUND
        ):
            raise UserError(
                f"{player}'s actions are unbounded: {leaf!s:.100}. Declare the range that the game uses, "
                "as in Box(-1, 1, shape)."
            )
    if not 0 < (parts := sum(math.prod(leaf.shape or ()) for leaf in leaves(space))) <= MOST_PARTS:
        raise UserError(
            f"{player}'s action has {parts:,} parts, and the limit is {MOST_PARTS}. Declare fewer, and "
            "let the game work out the rest from them."
        )


def _numbers(space: Any, action: Any) -> Iterator[float]:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        for key, member in space.items() if isinstance(space, spaces.Dict) else enumerate(space):
            yield from _numbers(member, action[key])
    else:
        yield from np.ravel(np.asarray(action, float).reshape(space.shape) - getattr(space, "start", 0))
