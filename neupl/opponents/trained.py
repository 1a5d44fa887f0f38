"""The random player, and another run's agents, as fixed players."""

from functools import partial

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray
from neupl.envs.batched import SEATS, BatchedGame
from neupl.experiment.checkpoints import Checkpoint
from neupl.experiment.trained import TrainedRun, network_of
from neupl.population.acting import Seats
from neupl.population.fixed import FixedPlayer, PlayerFactory
from neupl.population.graphs import with_random_player
from neupl.population.policies import snapshot_policy


class RandomPlayer(FixedPlayer):
    """Keeps the random move that every fixed seat starts with."""

    def __init__(self, game: BatchedGame, rng: np.random.Generator) -> None: ...

    def begin(self, seats: IntArray) -> None: ...

    def act(self, seats: IntArray, actions: IntArray) -> None: ...


class RunPlayer(FixedPlayer):
    """Draws an agent for each episode. `chances` begin with the random player's."""

    def __init__(
        self,
        checkpoint: Checkpoint,
        chances: FloatArray,
        game: BatchedGame,
        rng: np.random.Generator,
        sharpness: float | None = None,
    ) -> None:
        self._seats = Seats(snapshot_policy(network_of(checkpoint), sharpness), game.games * SEATS)
        self._chances, self._game, self._rng = chances / chances.sum(), game, rng
        self._agents = np.zeros(game.games * SEATS, np.int64)

    def begin(self, seats: IntArray) -> None:
        self._seats.restart(seats)
        self._agents[seats] = self._rng.choice(len(self._chances), len(seats), p=self._chances)

    def act(self, seats: IntArray, actions: IntArray) -> None:
        players = np.zeros_like(self._agents)
        players[seats] = self._agents[seats]
        chosen, _ = self._seats.choose(self._game, players.reshape(-1, SEATS), self._rng)
        actions[seats] = chosen.take(seats)


def mixture_of(run: TrainedRun, sharpness: float | None = None) -> PlayerFactory:
    return partial(RunPlayer, run.checkpoint, with_random_player(run.mixtures)[-1], sharpness=sharpness)
