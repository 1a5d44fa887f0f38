"""Single games, written in Python, as a batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import Arrays, BoolArray, IntArray, UInt8Array
from neupl.basics.errors import UserError
from neupl.basics.user_code import as_users_own
from neupl.envs.batched import (
    SEATS,
    TAKE_THE_DIFFERENCE,
    BatchedGame,
    GameSpec,
    NoPicture,
    Step,
    half_difference,
)
from neupl.envs.foreign.actions import Combinations, Legal

MAX_BATCH = 128
SUM_TOLERANCE = 2e-4


class Seat(NamedTuple):
    """A seat's own part of the batch's arrays, to write into."""

    observations: Arrays
    mask: BoolArray
    # For an action in parts: told of the legal combinations, where the game gives such.
    combine: Callable[[IntArray], None] | None = None

    def wait(self) -> None:
        self.mask.fill(False)
        self.mask[0] = True

    def allow(self, legal: Legal | bool, actions: int) -> bool:
        """Of the first `actions`. Returns whether any is legal: if none is, the seat waits."""
        if isinstance(legal, Combinations):
            legal, rows = legal
            if self.combine and len(rows):
                self.combine(rows)
        self.mask[:actions], self.mask[actions:] = legal, False
        if not (free := bool(self.mask.any())):
            self.wait()
        return free


class Match(ABC):
    """One game. It keeps both seats current, and makes a seat wait when it is not its turn."""

    seats: tuple[Seat, ...]

    @abstractmethod
    def reset(self, seed: int) -> None: ...

    @abstractmethod
    def step(self, actions: list[int]) -> tuple[float, float, bool, bool]:
        """Both seats' rewards, terminated, truncated."""

    def render(self) -> UInt8Array:
        raise NoPicture("This game has no picture to show.")

    def close(self) -> None:  # noqa: B027 (most games hold nothing)
        """Free what the game holds outside Python."""


class MatchBatch(BatchedGame):
    """Rewards are centred, so that they sum to zero."""

    def __init__(self, name: str, spec: GameSpec, matches: list[Match], seed: int) -> None:
        super().__init__(spec, len(matches))
        self._name, self.matches, self._rng = name, matches, np.random.default_rng(seed)
        self._sums: _SumCheck | None = _SumCheck(name, self.games)
        self.write_into(self.observations, self.masks)

    def write_into(self, observations: Arrays, masks: BoolArray) -> None:
        for game, match in enumerate(self.matches):
            views = ({key: array[game, seat] for key, array in observations.items()} for seat in range(SEATS))
            match.seats = tuple(Seat(view, mask) for view, mask in zip(views, masks[game], strict=True))

    def take_difference(self) -> None:
        self._sums = None

    def restart(self, which: IntArray) -> None:
        if self._sums:
            self._sums.forget(which)
        with as_users_own(self._name):
            for game, seed in zip(
                which.tolist(), self._rng.integers(2**31, size=len(which)).tolist(), strict=True
            ):
                self.matches[game].reset(seed)

    def advance(self, actions: np.ndarray) -> Step:
        with as_users_own(self._name):
            outcomes = np.array(
                [match.step(pair) for match, pair in zip(self.matches, actions.tolist(), strict=True)], float
            )
        paid, terminated, truncated = outcomes[:, :SEATS], outcomes[:, 2] > 0, outcomes[:, 3] > 0
        if not np.isfinite(paid).all():
            raise UserError(f"{self._name} gave a reward that is not finite: {paid[~np.isfinite(paid)][0]}.")
        if self._sums:
            self._sums.check(paid, terminated, truncated)
        return Step(half_difference(paid), terminated, truncated & ~terminated)

    def render(self, game: int) -> UInt8Array:
        return self.matches[game].render()

    def close(self) -> None:
        for match in self.matches:
            match.close()


class _SumCheck:
    """The two rewards must have one sum on every frame, or else over every episode."""

    def __init__(self, name: str, games: int) -> None:
        self._name, self._totals = name, np.zeros((games, SEATS))
        self._frame_sum: float | None = None
        self._episode_sum: float | None = None
        self._frames_agree, self._largest = True, 0.0

    def forget(self, games: IntArray) -> None:
        self._totals[games] = 0

    def check(self, paid: np.ndarray, terminated: BoolArray, truncated: BoolArray) -> None:
        self._totals += paid
        self._largest = max(self._largest, np.abs(paid).max())
        self._frame_sum = paid[0].sum() if self._frame_sum is None else self._frame_sum
        self._frames_agree &= bool(self._sums_to(paid, self._frame_sum).all())
        if self._frames_agree:
            return
        # A game that is cut short may never have paid its constant.
        ended = self._totals[terminated | truncated & ~self._sums_to(self._totals, 0)]
        if len(ended):
            self._episode_sum = ended[0].sum() if self._episode_sum is None else self._episode_sum
            for other in ended[~self._sums_to(ended, self._episode_sum)]:
                raise UserError(
                    f"The rewards of {self._name} do not sum to a constant: one episode's sum to "
                    f"{self._episode_sum:.6g} and another's to {other.sum():.6g}. {TAKE_THE_DIFFERENCE}"
                )

    def _sums_to(self, rewards: np.ndarray, constant: float) -> BoolArray:
        """But for rounding, on the scale of these rewards or of the largest so far."""
        scale = np.abs(rewards).max(axis=1, initial=self._largest)
        return np.abs(rewards.sum(axis=1) - constant) <= SUM_TOLERANCE * scale
