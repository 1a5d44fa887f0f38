"""Noticing, while a run trains, that an agent or the whole population has stopped learning."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray
from neupl.basics.errors import listed
from neupl.evaluation.warning_rules import ALIKE_DISTANCE, LARGE_GAP

DECISIONS, SURPRISE, REWARDED, ENDED = range(4)  # the rows of a sample's `health`
NO_ENTROPY = 0.003  # in nats: about one decision in 3,000 differs from the favourite
# An agent is judged once it has made this many decisions and ended this many episodes since the last time.
ENOUGH_DECISIONS, ENOUGH_EPISODES = 5000, 50
# All agents start alike. They should differ after this share of the budget, or after this many updates.
GRACE_SHARE, GRACE_UPDATES = 0.3, 5000
ALIKE_TIMES = 3  # measurements in a row
FEW_DECIDED = 0.2  # of the largest share of decisive games so far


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


class PopulationWatch:
    """The troubles that make a within-population figure meaningless. Each is said when it begins."""

    def __init__(self, max_return: float) -> None:
        self._clear_win = LARGE_GAP * max_return
        self._times_alike, self._most_decisive, self._scoring = 0, 0.0, True

    def warnings(self, line: Mapping[str, Any], share_done: float) -> Iterator[str]:
        """`line` is the latest of the metrics."""
        distance, decisive = line.get("policy_distance"), line.get("decisive_share")
        if distance is not None and (share_done >= GRACE_SHARE or line["updates"] >= GRACE_UPDATES):
            # Agents that beat their mixtures differ where it counts, however seldom that is.
            winning = line.get("within_population_exploitability", 0) > self._clear_win
            self._times_alike = self._times_alike + 1 if distance < ALIKE_DISTANCE and not winning else 0
            if self._times_alike == ALIKE_TIMES:
                yield (
                    f"Warning: the agents play alike: a typical pair chooses differently in {distance:.0%} "
                    "of situations. Unless one way to play answers every opponent, they are not learning "
                    "their own best responses, and a low within-population figure means nothing. With "
                    "model.name=paper, use the settings of `paper-network`."
                )
        if decisive is not None:
            self._most_decisive = max(self._most_decisive, decisive)
            if self._scoring and decisive < FEW_DECIDED * self._most_decisive:
                self._scoring = False
                yield (
                    f"Warning: the agents have stopped scoring: {decisive:.0%} of their games have a winner, "
                    f"down from {self._most_decisive:.0%}. Unless a draw is best play, they have learned to "
                    "avoid each other: raise appo.leniency."
                )
            self._scoring |= decisive > self._most_decisive / 2
