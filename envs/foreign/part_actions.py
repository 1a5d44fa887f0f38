"""Continuous and very large action spaces: an action is chosen part by part, each in a step of its own.

A step sees the parts before it, so a policy can have several peaks and tie its parts together. Each part has
outputs of its own, so the cost goes by their sum. A continuous part is one of a few equal intervals, and then
a uniform draw from that: a grid of points would leave holes for an opponent to aim at. The two ends of its
range are choices of their own, since they often mean something else, such as "stake nothing".
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from neupl.basics.arrays import FloatArray, IntArray
from neupl.basics.errors import UserError
from neupl.envs.batched import index_below
from neupl.envs.foreign.actions import (
    FREE,
    MAX_ACTIONS,
    Actions,
    Combinations,
    Legal,
    action_of,
    discrete_sizes,
    fits_one_list,
    flags_over,
    leaves,
    numbers_of,
)
from neupl.envs.foreign.options import Reading

MOST_PARTS, MOST_WHOLE_NUMBERS = 64, 256  # a Box of more whole numbers is cut into intervals too
INTERVALS = 61  # of a range, in a new run. With 21, the draw within one costs a sixth of an aimer's return.
WIDEST_BOUND = 1e9  # a wider one only means "any number"


def actions_of(acts: Sequence[spaces.Space], players: Sequence[Any], reading: Reading) -> list[Actions]:
    """Each seat's. If one seat chooses in parts, both do."""
    if all(map(fits_one_list, acts)):
        return [Actions(space) for space in acts]
    return [
        DigitActions(space, player)
        if isinstance(space, spaces.Discrete) and not fits_one_list(space)
        else PartActions(space, player, reading)
        for space, player in zip(acts, players, strict=True)
    ]


class PartActions(Actions):
    """The choices of all parts, end to end. Choice c stands for the numbers from `lows[c]` to `highs[c]`."""

    def __init__(self, space: spaces.Space, player: Any, reading: Reading) -> None:
        self.space, self._reading = space, reading
        _require_fitting(space, player)
        self._sizes = self._sizes_of(space)
        self.count = sum(self._sizes)
        if self.count > MAX_ACTIONS:
            raise UserError(
                f"{player}'s action has {self.count:,} choices over all its parts, past the limit of "
                f"{MAX_ACTIONS:,}. Split its largest part into several, or declare a quantity as a Box."
            )
        parts = [part for leaf in leaves(space) for part in self._parts(leaf)]
        self.lows, self.highs = (np.concatenate([part[end] for part in parts]) for end in (0, 1))
        self.whole = np.array([part[2] for part in parts])
        self.part_of: IntArray = np.arange(len(parts)).repeat(self._sizes)
        self._is_box = np.array([isinstance(x, spaces.Box) for x in leaves(space) for _ in self._sizes_of(x)])
        self._firsts = np.cumsum(self._sizes) - self._sizes  # each part's first choice

    def __getitem__(self, numbers: Any) -> Any:
        return action_of(self.space, iter(numbers))

    def name(self, index: int) -> str:
        low, high = self.lows[index], self.highs[index]
        where = f"part {self.part_of[index] + 1}: " * (len(self._sizes) > 1)
        return where + (f"{low:z.8g}" if low == high else f"{low:z.3g} to {high:z.3g}")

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

    def example(self, legal: Legal | None, rng: np.random.Generator) -> Any:
        if isinstance(legal, Combinations):
            row = rng.choice(legal.rows)
            return self[self.lows[np.where(row == FREE, self._firsts, row)]]
        scores = (1 + rng.random(self.count)) * (True if legal is None else legal)
        return self[self.lows[self._firsts + [part.argmax() for part in np.split(scores, self._firsts[1:])]]]

    def from_flags(self, mask: Any) -> Legal | None:
        """One for each part, or else for combinations. A flat one may leave out the parts of a Box."""
        discrete, flags = (
            ~self._is_box[self.part_of],
            numbers_of(mask) if isinstance(mask, np.ndarray) else None,
        )
        if flags is not None and len(flags) == discrete.sum() < self.count:
            mask = np.full(self.count, flags.max(initial=0))
            mask[discrete] = flags
        parts = self._part_masks(self.space, mask)
        if parts is not None:
            return np.concatenate(parts)
        sizes = np.array(self._sizes)[~self._is_box]
        grid = flags_over(sizes.tolist(), mask) if len(sizes) else None
        return None if grid is None else self._allowing(np.where(sizes > grid.shape, FREE, np.argwhere(grid)))

    @property
    def _whole_actions(self) -> int:
        return math.prod(self._sizes)

    def _allowing(self, choices: IntArray) -> Legal:
        """`choices` are `[combinations, discrete parts]`, and count from 0 in each part."""
        rows, discrete = np.full((len(choices), len(self._sizes)), FREE), ~self._is_box
        rows[:, discrete] = np.where(choices == FREE, FREE, choices + self._firsts[discrete])
        mask = (rows == FREE).any(axis=0)[self.part_of]
        mask[rows[rows != FREE]] = True
        return Combinations(mask, rows)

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
        whole, bins, ends = leaf.dtype.kind != "f", self._reading.action_bins, self._reading.action_ends
        for low, high in zip(leaf.low.ravel().tolist(), leaf.high.ravel().tolist(), strict=True):
            if whole and high - low < max(MOST_WHOLE_NUMBERS, bins):
                yield np.arange(low, high + 1), np.arange(low, high + 1), True
            else:
                edges = np.linspace(low, high + whole, 1 + (bins if low < high else 1))
                edges = edges.round() if whole else edges
                lows, highs = edges[:-1], edges[1:] - whole
                if ends and low < high:
                    lows, highs = np.r_[low, lows, high], np.r_[low, highs, high]
                yield lows, highs, whole


class DigitActions(PartActions):
    """A `Discrete` that is too large for one list, chosen as the two digits of its number."""

    def __init__(self, space: spaces.Discrete, player: Any) -> None:
        self._size, self._start = int(space.n), int(space.start)
        self._base = math.isqrt(self._size - 1) + 1
        if self._size > (MAX_ACTIONS // 2) ** 2:
            raise UserError(
                f"{player} has {self._size:,} actions, past the limit of {(MAX_ACTIONS // 2) ** 2:,} for a "
                "Discrete. Declare its parts as a MultiDiscrete."
            )
        super().__init__(spaces.MultiDiscrete([-(-self._size // self._base), self._base]), player, Reading())
        self.space = space

    def __getitem__(self, numbers: Any) -> Any:
        """Without a mask, the few pairs of digits that are past the end stand for the last action."""
        return action_of(self.space, iter([min(numbers[0] * self._base + numbers[1], self._size - 1)]))

    def numbers(self, action: Any) -> FloatArray | None:
        index = index_below(action, self._size, self._start)
        return None if index is None else np.array(divmod(index, self._base), float)

    def from_flags(self, mask: Any) -> Legal | None:
        grid = flags_over([self._size], mask)
        return None if grid is None else self._allowing(np.argwhere(grid))

    def described(self) -> list[dict[str, Any]]:
        return [
            part | {"place_value": value}
            for part, value in zip(super().described(), (self._base, 1), strict=True)
        ]

    @property
    def _whole_actions(self) -> int:
        return self._size

    def _allowing(self, choices: IntArray) -> Legal:
        return super()._allowing(np.hstack(np.divmod(choices, self._base)))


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
