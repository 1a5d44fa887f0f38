"""Simplex-NeuPL: an episode draws a prior over the opponents, and tells it to the adaptive agent.

Sharp priors teach it an answer to each opponent. Only then is it worth anything to find out who that is.
"""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray, IntArray

CONCENTRATION = 0.9  # of the Dirichlet distribution, over all opponents: most priors all but name one
# The share of episodes that draw a prior: at first, and from that share of the budget on.
FIRST_SHARE, LAST_SHARE, FALLS_UNTIL = 0.85, 0.25, 0.45


class Priors(NamedTuple):
    chances: FloatArray  # of each opponent, from the random player on
    adaptive: BoolArray  # [agents]; the others always have `chances` for their prior
    progress: float = 0.0  # of the run

    def draw(
        self, learners: IntArray, opponents: IntArray, rng: np.random.Generator
    ) -> tuple[IntArray, FloatArray]:
        """Which of these episodes get a prior, and those priors over the chances, as odds.

        The opponents are drawn already. To draw a prior from Dirichlet(α), and then an opponent from it, is
        the same as to draw the opponent first, and then the prior with 1 added to that opponent's α.
        """
        share = np.interp(self.progress, (0, FALLS_UNTIL), (FIRST_SHARE, LAST_SHARE))
        told = np.flatnonzero((rng.random(len(learners)) < share) & self.adaptive[learners - 1])
        candidates = np.flatnonzero(self.chances)
        chances = self.chances[candidates]
        weights = rng.gamma(CONCENTRATION * chances + (opponents[told, None] == candidates))
        return told, weights / weights.sum(axis=1, keepdims=True).clip(min=1e-300) / chances
