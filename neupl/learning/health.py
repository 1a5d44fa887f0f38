"""Noticing, while a run trains, that an agent has stopped exploring or gets no reward."""

from collections.abc import Iterator

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray
from neupl.basics.errors import listed

DECISIONS, SURPRISE, REWARDED, ENDED = range(4)  # the rows of a sample's `health`
NO_ENTROPY = 0.003  # in nats: about one decision in 3,000 differs from the favourite
# An agent is judged once it has made this many decisions and ended this many episodes since the last time.
ENOUGH_DECISIONS, ENOUGH_EPISODES = 5000, 50


class HealthWatch:
    """Says each trouble once, and again only if it goes away and comes back."""

    def __init__(self, agents: int) -> None:
        self._counts = np.zeros((4, agents))
        self._troubled: BoolArray = np.zeros((2, agents), np.bool_)

    def add(self, counts: FloatArray) -> None:
        self._counts += counts

    def warnings(self) -> Iterator[str]:
        counts = self._counts
        judged = (counts[DECISIONS] >= ENOUGH_DECISIONS) & (counts[ENDED] >= ENOUGH_EPISODES)
        troubled = np.stack([counts[SURPRISE] < NO_ENTROPY * counts[DECISIONS], counts[REWARDED] == 0])
        frozen, starved = (np.flatnonzero(row) + 1 for row in judged & troubled & ~self._troubled)
        self._troubled[:, judged], counts[:, judged] = troubled[:, judged], 0
        if len(frozen):
            yield (
                f"Warning: no entropy is left in {listed('agent', frozen)}, so nothing new is tried. Unless "
                "the returns are as good as they can be, raise appo.floor_coeff or appo.entropy_coeff."
            )
        if len(starved):
            yield (
                f"Warning: no reward has reached {listed('agent', starved)} in {ENOUGH_EPISODES} episodes or "
                "more, so there is nothing to learn from. Unless a draw is best play, check the game's "
                "rewards, or raise appo.leniency or population.random_share."
            )
