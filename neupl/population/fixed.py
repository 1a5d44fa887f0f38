"""Players that never learn, seated in a batch of games beside the network's agents."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.envs.batched import BatchedGame


class FixedPlayer(ABC):
    """Plays any seats of one batch. Seat s of game g is numbered 2g + s."""

    @abstractmethod
    def begin(self, seats: IntArray) -> None:
        """These seats start an episode."""

    @abstractmethod
    def act(self, seats: IntArray, actions: IntArray) -> None:
        """Write these seats' moves into `actions`, where each has a random legal one so far."""


PlayerFactory = Callable[[BatchedGame, np.random.Generator], FixedPlayer]


class FixedPlayers:
    """The fixed players of one batch. Among the players' numbers they are -1, -2, and so on."""

    def __init__(
        self, factories: Sequence[PlayerFactory], game: BatchedGame, rng: np.random.Generator
    ) -> None:
        self._players = {-number: seat(game, rng) for number, seat in enumerate(factories, start=1)}
        self._seated: list[tuple[FixedPlayer, IntArray]] = []

    def begin(self, players: IntArray, games: IntArray) -> None:
        """`players` is `[games, seats]`."""
        if not self._players:
            return
        for number, player in self._players.items():
            rows, seats = np.nonzero(players[games] == number)
            player.begin(2 * games[rows] + seats)
        present = np.unique(players[players < 0])[::-1].tolist()
        self._seated = [(self._players[number], np.flatnonzero(players == number)) for number in present]

    def act(self, actions: IntArray) -> None:
        for player, seats in self._seated:
            player.act(seats, actions.reshape(-1))
