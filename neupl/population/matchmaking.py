"""Drawing the pair for an episode."""

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray, IntArray
from neupl.population.graphs import with_random_player


class Matchmaker:
    """Draws a learner uniformly from the agents that train, its opponent from its row, and its seat."""

    def __init__(self, graph: FloatArray, training: BoolArray | None = None) -> None:
        chances = with_random_player(np.asarray(graph, np.float64))  # [learners, 1 + opponents]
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
