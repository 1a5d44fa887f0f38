"""The random player, and another run's agents, as fixed players."""

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray
from neupl.envs.batched import SEATS, BatchedGame
from neupl.experiment.checkpoints import Checkpoint
from neupl.experiment.trained import network_of
from neupl.population.acting import choose_actions
from neupl.population.fixed import FixedPlayer
from neupl.population.policies import blank_memory, snapshot_policy


class RandomPlayer(FixedPlayer):
    """Keeps the random move that every fixed seat starts with."""

    def __init__(self, game: BatchedGame, rng: np.random.Generator) -> None: ...

    def begin(self, seats: IntArray) -> None: ...

    def act(self, seats: IntArray, actions: IntArray) -> None: ...


class RunPlayer(FixedPlayer):
    """Draws an agent for each episode. `chances` begin with the random player's."""

    def __init__(
        self, checkpoint: Checkpoint, chances: FloatArray, game: BatchedGame, rng: np.random.Generator
    ) -> None:
        self._policy = snapshot_policy(network_of(checkpoint))
        self._chances, self._game, self._rng = chances / chances.sum(), game, rng
        self._agents = np.zeros(game.games * SEATS, np.int64)
        self._memory = blank_memory(self._policy, game.games)

    def begin(self, seats: IntArray) -> None:
        self._memory[np.divmod(seats, SEATS)] = 0
        self._agents[seats] = self._rng.choice(len(self._chances), len(seats), p=self._chances)

    def act(self, seats: IntArray, actions: IntArray) -> None:
        players = np.zeros_like(self._agents)
        players[seats] = self._agents[seats]
        chosen, _ = choose_actions(self._game, players, self._policy, self._rng, memory=self._memory)
        actions[seats] = chosen[seats]
