"""The schedule of a search for an exploiter: all attempts start, and each cut drops the worse half."""

import math
from typing import Any

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray
from neupl.experiment.checkpoints import Counters
from neupl.population.attempts import COUNT, PARTS, SQUARES, TOTAL, Attempt
from neupl.settings.schema import Config
from neupl.training.schedule import Concurrent

CUTS = (8, 14, 21, 28)  # the parts after which attempts are dropped
JUDGED_PARTS = 2  # the latest, whose returns decide a cut
LENIENT_PARTS = 6  # over before the first cut, so that all attempts are then after the same thing


class Halving(Concurrent):
    """`state["parts"]` has `[3, attempts]` sums over the true games of each finished part."""

    def __init__(
        self, config: Config, graph: FloatArray, state: dict[str, Any], attempts: tuple[Attempt, ...]
    ) -> None:
        super().__init__(config, graph, {"parts": [], "alive": [True] * len(attempts), **state})
        self._lenient = np.array([attempt.lenient for attempt in attempts])

    @property
    def training(self) -> BoolArray:
        return np.array(self.state["alive"])

    def faded(self, counters: Counters) -> FloatArray:
        return np.full(len(self.training), min(1, self.progress(counters) * PARTS / CUTS[1]))

    def leniency(self, counters: Counters) -> FloatArray:
        return self._lenient * max(0.0, 1 - self.progress(counters) * PARTS / LENIENT_PARTS)

    def change_due(self, counters: Counters) -> bool:
        return min(self.progress(counters), 1) * PARTS >= len(self.state["parts"]) + 1

    def record(self, returns: FloatArray) -> None:
        self.state["parts"] = [*self.state["parts"], returns.tolist()]

    def move_on(self, counters: Counters) -> None:
        parts = self.state["parts"]
        if len(parts) in CUTS:
            self.state["alive"] = better_half(np.sum(parts[-JUDGED_PARTS:], axis=0), self.training).tolist()


def better_half(sums: FloatArray, alive: BoolArray) -> BoolArray:
    """An attempt whose every game ended at 0 has nothing to learn from, so it ranks below one that loses."""
    means = sums[TOTAL] / sums[COUNT].clip(min=1)
    ranking = np.lexsort((-means, sums[SQUARES] == 0, ~alive))
    return np.isin(np.arange(len(alive)), ranking[: math.ceil(alive.sum() / 2)])
