"""Drawing the pair for an episode, and where it starts."""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray, IntArray
from neupl.population.graphs import with_random_player


class Practice(NamedTuple):
    """Shares of the episodes that depart from the graph, or from the true start."""

    against_random: float = 0.0
    anywhere: float | FloatArray = 0.0  # one for all, or `[agents]`


class Matchmaker:
    """Draws a learner uniformly from the agents that train, its opponent from its row, and its seat.

    An agent whose row is the random player has no competent opponent to practise for: it plays the
    true game.
    """

    def __init__(
        self, graph: FloatArray, training: BoolArray | None = None, practice: Practice | None = None
    ) -> None:
        against_random, anywhere = practice or Practice()
        chances = with_random_player(np.asarray(graph, np.float64))  # [learners, 1 + opponents]
        self._in_row = chances > 0
        self._anywhere = anywhere * ~self._in_row[:, 0]
        chances *= 1 - against_random
        chances[:, 0] += against_random
        if training is not None:
            chances *= np.asarray(training)[:, None]
        learners, self._opponents = np.nonzero(chances)
        self._learners = learners + 1
        self._thresholds = np.cumsum(chances[chances > 0] / chances.sum())[:-1]

    def draw(self, episodes: int, rng: np.random.Generator) -> tuple[IntArray, IntArray, IntArray]:
        """Learners (from 1), opponents (0 is the random player) and the learners' seats."""
        for_pair, for_seat = rng.random((2, episodes))
        pairs = self._thresholds.searchsorted(for_pair, side="right")
        return self._learners[pairs], self._opponents[pairs], (for_seat < 0.5).astype(np.int64)

    def draw_anywhere(self, learners: IntArray, rng: np.random.Generator) -> BoolArray:
        """Which of these learners' episodes start anywhere."""
        if not self._anywhere.any():
            return np.zeros(len(learners), np.bool_)
        return rng.random(len(learners)) < self._anywhere[learners - 1]

    def in_row(self, learners: IntArray, opponents: IntArray) -> BoolArray:
        """Whether the graph itself has these pairs."""
        return self._in_row[learners - 1, opponents]
