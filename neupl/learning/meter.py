"""Adding up samples and updates into lines of metrics."""

from collections import defaultdict
from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.experiment.checkpoints import Counters
from neupl.learning.health import DECISIONS, SURPRISE, HealthWatch
from neupl.learning.samples import Sample

TABLE_MEMORY = 0.7  # the weight that the running payoff table leaves to the past at each line


class RunMeter:
    def __init__(self, counters: Counters, agents: int, opponents: int) -> None:
        self.counters = counters.model_copy()
        self.sources: set[tuple[str, int]] = set()  # of every sample since the last line
        self._table = np.zeros((2, agents, opponents + 1))  # sums of returns, and numbers of episodes
        self._agents = agents
        self.health = HealthWatch(agents)
        self._returns = np.zeros((3, agents))
        self._begin_line()

    @property
    def has_news(self) -> bool:
        return self.counters.env_steps > self._since.env_steps

    def add_sample(self, sample: Sample) -> None:
        self.counters.env_steps += sample.frames
        self.sources.add(sample.source)
        self._surprise += sample.signs[[SURPRISE, DECISIONS]]
        self.health.add(sample.signs)
        learners, opponents, returns, lengths = sample.episodes
        for totals, amounts in zip(self._episodes, (None, returns, lengths), strict=True):
            totals += np.bincount(learners - 1, amounts, self._agents)
        self._returns += [np.bincount(learners - 1, returns**power, self._agents) for power in range(3)]
        np.add.at(self._table[0], (learners - 1, opponents), returns)
        np.add.at(self._table[1], (learners - 1, opponents), 1.0)

    def drop(self, sample: Sample) -> None:
        self.counters.dropped_frames += sample.frames

    def add_update(self, batch: list[Sample], losses: dict[str, float]) -> None:
        if not losses:
            for sample in batch:
                self.drop(sample)
            return
        lag = sum(max(0, self.counters.updates - sample.updates) for sample in batch) / len(batch)
        for name, value in {**losses, "policy_lag": lag, "batch_rows": sum(s.rows for s in batch)}.items():
            self._per_update[name].append(value)
        self.counters.updates += 1

    def take_returns(self) -> FloatArray:
        """`[3, agents]`: the episodes since the last call, and the sums of their returns and squares."""
        taken, self._returns = self._returns, np.zeros_like(self._returns)
        return taken

    def payoff_table(self) -> FloatArray:
        """Recent returns in training, `[agents, 1 + opponents]`; NaN for pairs that have not met."""
        return _ratio(*self._table)

    def line(self) -> dict[str, Any]:
        """The totals so far, and means over the time since the last line."""
        now, (episodes, returns, lengths) = self.counters, self._episodes
        line = {
            **now.model_dump(),
            "frames_per_second": (now.env_steps - self._since.env_steps)
            / max(now.seconds - self._since.seconds, 1e-3),
            "returns": _listed(_ratio(returns, episodes)),
            "entropy": _listed(_ratio(*self._surprise)),
            "episode_length": _listed(_ratio(lengths, episodes)),
            **{name: float(np.mean(values)) for name, values in self._per_update.items()},
            "runners": [{"node": node, "seed": seed} for node, seed in sorted(self.sources)],
        }
        self._table *= TABLE_MEMORY
        self._begin_line()
        return line

    def _begin_line(self) -> None:
        self._since = self.counters.model_copy()
        self.sources = set()
        self._episodes, self._surprise = np.zeros((3, self._agents)), np.zeros((2, self._agents))
        self._per_update: dict[str, list[float]] = defaultdict(list)


def _ratio(totals: FloatArray, counts: FloatArray) -> FloatArray:
    return np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0)


def _listed(values: FloatArray) -> list[float | None]:
    return [None if np.isnan(value) else round(float(value), 5) for value in values]
