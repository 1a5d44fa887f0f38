"""The NeuPL wrapper: a batch of two-player games, seen as single-player games of the drawn learners."""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import BoolArray, Float32Array, IntArray
from neupl.envs.batched import SEATS, BatchedGame
from neupl.population.acting import RANDOM_PLAYER, Policy, choose_actions
from neupl.population.matchmaking import Matchmaker


class LearnerStep(NamedTuple):
    rewards: Float32Array  # [games]; the game's own
    training_rewards: Float32Array  # [games]; shaped, where the game shapes agent 1's
    terminated: BoolArray  # [games]
    truncated: BoolArray  # [games]


class PopulationEnv:
    """Draws a learner and an opponent for each episode, and plays the opponent's seat.

    With `frozen_opponents` = n, the policy's agents 1..n are the opponents and the learners follow them.
    """

    def __init__(
        self,
        game: BatchedGame,
        matchmaker: Matchmaker,
        policy: Policy,
        rng: np.random.Generator,
        frozen_opponents: int = 0,
    ) -> None:
        self.game, self.matchmaker, self.policy, self.rng = game, matchmaker, policy, rng
        self._frozen_opponents = frozen_opponents
        self.learners: IntArray = np.zeros(game.games, np.int64)
        self.opponents: IntArray = np.zeros(game.games, np.int64)
        self.rows: IntArray = np.zeros(game.games, np.int64)  # the learner's seat s in game g, as 2g + s
        self.practising: BoolArray = np.zeros(game.games, np.bool_)  # its return is not the true game's
        self._players: IntArray = np.zeros(game.games * SEATS, np.int64)
        self.restart(np.arange(game.games))

    def restart(self, which: IntArray) -> None:
        """New episodes with new pairs."""
        learners, opponents, seats = self.matchmaker.draw(len(which), self.rng)
        rows = SEATS * which + seats
        self.learners[which], self.opponents[which], self.rows[which] = learners, opponents, rows
        self._players[rows], self._players[rows ^ 1] = learners + self._frozen_opponents, opponents
        anywhere = self.matchmaker.draw_anywhere(learners, self.rng)
        self.practising[which] = anywhere | ~self.matchmaker.in_row(learners, opponents)
        self.game.restart(which[~anywhere])
        if anywhere.any():
            self.game.restart_anywhere(which[anywhere])

    def decide(self) -> tuple[IntArray, Float32Array]:
        """Both seats' actions and log-probabilities from one pass of the policy."""
        return choose_actions(self.game, self._players.reshape(-1, SEATS), self.policy, self.rng)

    def advance(self, actions: IntArray) -> LearnerStep:
        """Play `[games, seats]` actions. Ended games await `restart`."""
        step = self.game.advance(actions)
        rewards = training_rewards = step.rewards.take(self.rows)
        if step.shaped_rewards is not None and not self._frozen_opponents:
            training_rewards = np.where(self.learners == 1, step.shaped_rewards.take(self.rows), rewards)
        return LearnerStep(rewards, training_rewards, step.terminated, step.truncated)

    def step(self, learner_actions: IntArray) -> LearnerStep:
        """`advance` for a caller who chooses the learners' actions itself."""
        players = self._players.copy()
        players[self.rows] = RANDOM_PLAYER  # costs no network pass, and is overwritten below
        actions, _ = choose_actions(self.game, players.reshape(-1, SEATS), self.policy, self.rng)
        actions.put(self.rows, learner_actions)
        return self.advance(actions)
