"""`bot:NAME`: one of OpenSpiel's bots."""

import ctypes
import random
from collections.abc import Callable

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS, BatchedGame
from neupl.population.fixed import FixedPlayer


class BotPlayer(FixedPlayer):
    """A game's `bot(name, game, seat, seed)` gives one for an episode, which is asked once in every frame."""

    def __init__(self, name: str, game: BatchedGame, rng: np.random.Generator) -> None:
        if not hasattr(game, "bot"):
            raise UserError(f"bot:{name} plays only roshambo and the games named openspiel:NAME.")
        self._name, self._make = name, game.bot
        self._bots: dict[int, Callable[[], int]] = {}
        self._seeds = random.Random(seed := int(rng.integers(2**31)))
        ctypes.CDLL(None).srandom(seed)  # the RoShamBo bots draw from C's generator

    def begin(self, seats: IntArray) -> None:
        for seat in seats.tolist():
            self._bots[seat] = self._make(self._name, *divmod(seat, SEATS), self._seeds.randrange(2**31))

    def act(self, seats: IntArray, actions: IntArray) -> None:
        actions[seats] = [self._bots[seat]() for seat in seats.tolist()]
