"""Drawing the pair for an episode, and where it starts."""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray
from neupl.population.graphs import challenged, with_fixed_players, with_random_player

MANY_OPPONENTS = 16


class Practice(NamedTuple):
    """Shares of the episodes that depart from the graph, or from the true start."""

    against_random: float = 0.0
    anywhere: float | FloatArray = 0.0  # one for all, or `[agents]`
    anywhere_frames: int = 0  # after which such an episode is cut short; 0 plays it out
    exploration: float = 0.0  # the share of its decisions in which an exploring learner plays uniformly
    exploring: float = 0.8  # of the episodes; the others say how an agent is doing


class Matchmaker:
    """Draws a learner by the agents' `shares`, by default all alike; its opponent from its row; and its seat.

    An agent whose row is the random player alone has no competent opponent to practise for: it plays the
    true game.
    """

    def __init__(
        self,
        graph: FloatArray,
        shares: FloatArray | None = None,
        practice: Practice | None = None,
        fixed: int = 0,
        only_fixed: bool = False,
    ) -> None:
        against_random, anywhere, self.anywhere_frames, self.exploration, self._exploring = (
            practice or Practice()
        )
        chances = with_fixed_players(with_random_player(np.asarray(graph, np.float64)), fixed)
        if only_fixed:
            chances[:, :-fixed], chances[:, -fixed:] = 0, 1 / fixed
        self.agents = graph.shape[1]  # among the opponents; the fixed players come after them
        self._in_row = chances > 0
        self._anywhere = np.where(challenged(graph, fixed), anywhere, 0.0)
        chances *= 1 - against_random
        chances[:, 0] += against_random
        if shares is not None:
            chances *= np.asarray(shares)[:, None]
        learners, self._opponents = np.nonzero(chances)
        self._learners = learners + 1
        # One learner meets many opponents in turns, since a pass costs as much for 1 row as for 8.
        self._in_turns = learners[0] == learners[-1] and len(learners) > MANY_OPPONENTS
        self._thresholds = np.cumsum(chances[chances > 0] / chances.sum())[:-1]

    def draw(self, episodes: int, rng: np.random.Generator) -> tuple[IntArray, IntArray, IntArray]:
        """Learners (from 1), opponents (0 is the random player) and the learners' seats."""
        for_pair, for_seat = rng.random((2, episodes))
        pairs = self._thresholds.searchsorted(for_pair, side="right")
        return self._learners[pairs], self._opponents[pairs], (for_seat < 0.5).astype(np.int64)

    def pairings(self, episodes: int, rng: np.random.Generator) -> IntArray:
        """`[episodes, 6]`: `draw`'s three, then whether it starts anywhere, explores, and is practice."""
        learners, opponents, seats = self.draw(episodes, rng)
        anywhere = rng.random(episodes) < self._anywhere[learners - 1]
        explores = rng.random(episodes) < self._exploring if self.exploration else np.zeros_like(anywhere)
        practice = anywhere | explores | ~self._in_row[learners - 1, opponents]
        drawn = np.column_stack([learners, opponents, seats, anywhere, explores, practice])
        if self._in_turns:
            return drawn[
                rng.permutation(self._in_row.shape[1])[opponents].astype(np.int16).argsort(kind="stable")
            ]
        return drawn
