"""Drawing the pair for an episode, and where it starts."""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray, IntArray
from neupl.population.graphs import challenged, with_fixed_players, with_random_player


class Practice(NamedTuple):
    """Shares of the episodes that depart from the graph, or from the true start."""

    against_random: float = 0.0
    anywhere: float | FloatArray = 0.0  # one for all, or `[agents]`
    anywhere_frames: int = 0  # after which such an episode is cut short; 0 plays it out


class Matchmaker:
    """Draws a learner uniformly from the agents that train, its opponent from its row, and its seat.

    An agent whose row is the random player alone has no competent opponent to practise for: it plays the
    true game.
    """

    def __init__(
        self,
        graph: FloatArray,
        training: BoolArray | None = None,
        practice: Practice | None = None,
        fixed: int = 0,
    ) -> None:
        against_random, anywhere, self.anywhere_frames = practice or Practice()
        chances = with_fixed_players(with_random_player(np.asarray(graph, np.float64)), fixed)
        self.agents = graph.shape[1]  # among the opponents; the fixed players come after them
        self._in_row = chances > 0
        self._anywhere = np.where(challenged(graph, fixed), anywhere, 0.0)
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

    def pairings(self, episodes: int, rng: np.random.Generator) -> IntArray:
        """`[episodes, 5]`: `draw`'s three, whether it starts anywhere, and whether it is only practice."""
        learners, opponents, seats = self.draw(episodes, rng)
        anywhere = rng.random(episodes) < self._anywhere[learners - 1]
        practice = anywhere | ~self._in_row[learners - 1, opponents]
        return np.column_stack([learners, opponents, seats, anywhere, practice])
