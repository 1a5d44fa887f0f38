"""The steps in which a batch chooses its actions part by part."""

from collections.abc import Container, Sequence

import numpy as np

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray
from neupl.envs.batched import SEATS
from neupl.envs.foreign.actions import FREE
from neupl.envs.foreign.part_actions import PartActions


class PartChooser:
    """Leads a batch through one frame's steps. It writes `masks`, and `shown`, the end of the observation.

    For each part, that has a flag once it is chosen, and the choice's place in its range, from -1 to 1.
    """

    def __init__(self, seats: Sequence[PartActions], masks: BoolArray, shown: Float32Array) -> None:
        self._masks, self._shown, self.step = masks, shown, 0
        self.steps, width = shown.shape[2] // 2, masks.shape[2]
        self.legal: BoolArray = np.ones_like(masks)  # what the game allows, of all parts
        self._combinations: dict[tuple[int, int], IntArray] = {}  # by game and seat, where it gives any
        self._choices = np.zeros((*masks.shape[:2], self.steps), np.int64)
        self._part_of, self._whole = np.full((SEATS, width), -1), np.zeros((SEATS, self.steps), np.bool_)
        self._lows, self._highs, self._places = np.zeros((3, SEATS, width))
        for seat, own in enumerate(seats):
            self._part_of[seat, : own.count], self._whole[seat, : len(own.whole)] = own.part_of, own.whole
            self._lows[seat, : own.count], self._highs[seat, : own.count] = own.lows, own.highs
            places = [np.linspace(-1, 1, size) for size in np.bincount(own.part_of)]
            self._places[seat, : own.count] = np.concatenate(places)

    def combine(self, game: int, seat: int, rows: IntArray) -> None:
        """In this frame the seat may play only these: see `Combinations`."""
        self._combinations[game, seat] = rows

    def forget(self, games: Container[int]) -> None:
        """Before these games show their next frame."""
        self._combinations = {
            place: rows for place, rows in self._combinations.items() if place[0] not in games
        }

    def begin(self) -> None:
        """A frame, once `legal` is current."""
        self.step, self._shown[:] = 0, 0
        self.offer()

    def offer(self) -> None:
        np.logical_and(self.legal, self._part_of == self.step, out=self._masks)
        for place in self._combinations:
            following = self._still_possible(place)[:, self.step : self.step + 1]
            if following.size and (following != FREE).all():
                self._masks[place] = False
                self._masks[place][following] = True
        self._masks[:, :, 0] |= ~self._masks.any(axis=2)

    def choose(self, actions: IntArray) -> bool:
        """Returns whether that was the frame's last step."""
        seats, step = np.arange(SEATS), self.step
        self._choices[:, :, step], self.step = actions, step + 1
        if self.step < self.steps:
            self._shown[:, :, 2 * step], self._shown[:, :, 2 * step + 1] = 1, self._places[seats, actions]
            self.offer()
        return self.step == self.steps

    def numbers(self, rng: np.random.Generator) -> FloatArray:
        """`[games, seats, parts]`. A choice from before a restart, or of nothing legal, is the first."""
        seats, own = np.arange(SEATS)[:, None], self._part_of[:, None] == np.arange(self.steps)[:, None]
        choices = self._choices
        for place in self._combinations:
            row = self._still_possible(place)[0]
            choices[place][: len(row)] = np.where(row == FREE, choices[place][: len(row)], row)
        fits = np.take_along_axis(self.legal, choices, 2) & (
            self._part_of[seats, choices] == np.arange(self.steps)
        )
        if not fits.all():
            choices = np.where(
                fits, choices, (own * (1 + self.legal[:, :, None].view(np.int8))).argmax(axis=3)
            )
        lows, highs = self._lows[seats, choices], self._highs[seats, choices]
        numbers = lows + (highs - lows + self._whole) * rng.random(choices.shape)
        return np.where(self._whole, np.floor(numbers), numbers).clip(lows, highs)

    def allows(self, game: int, seat: int, numbers: FloatArray) -> bool:
        parts, legal = self._part_of[seat], self.legal[game, seat]
        holding = (self._lows[seat] <= numbers[parts]) & (numbers[parts] <= self._highs[seat])
        rows = self._combinations.get((game, seat))
        if rows is not None and not (holding[rows] | (rows == FREE)).all(axis=1).any():
            return False
        return set(parts[holding & legal].tolist()) >= set(parts[legal].tolist()) - {-1}

    def _still_possible(self, place: tuple[int, int]) -> IntArray:
        """The combinations that begin with the choices so far. If those are from before a restart, all."""
        rows = self._combinations[place]
        begun = rows[:, : self.step]
        fitting = ((begun == self._choices[place][: begun.shape[1]]) | (begun == FREE)).all(axis=1)
        return rows[fitting] if fitting.any() else rows
