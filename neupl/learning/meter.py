"""Adding up samples and updates into lines of metrics."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.experiment.checkpoints import Counters
from neupl.learning.health import DECISIONS, SURPRISE, HealthWatch
from neupl.learning.samples import Sample

TABLE_DECAY = 0.7  # the weight that an agent's row of the running payoff table leaves to its earlier lines
FEWEST_EPISODES = 20  # behind a share of them that is logged
TOTAL, EPISODES, DECIDED = range(3)  # in that table: the sum of returns, and the episodes with a winner


class RunMeter:
    def __init__(
        self, counters: Counters, agents: int, opponents: int, fixed: Sequence[str] = (), draw: float = 0.0
    ) -> None:
        """A return no further from 0 than `draw` is a draw."""
        self.counters = counters.model_copy()
        self.sources: set[tuple[str, int]] = set()  # of every sample since the last line
        self._table = np.zeros((3, agents, 1 + opponents + len(fixed)))
        self._opponents, self._draw = opponents, draw
        self._agents, self._fixed = agents, fixed
        self.heard = 0  # samples that have arrived, learned from or not
        self.health = HealthWatch(agents)
        self._returns = np.zeros((3, agents))
        self._begin_line()

    @property
    def has_news(self) -> bool:
        return self.counters.env_steps > self._since.env_steps

    def add_sample(self, sample: Sample) -> None:
        """Only one that was learned from counts toward a budget, a schedule or a rate."""
        self.counters.env_steps += sample.frames
        self.counters.decisions += int(sample.health[DECISIONS].sum())
        self.sources.add(sample.source)
        self._surprise += sample.health[[SURPRISE, DECISIONS]]
        self.health.add(sample.health)
        learners, opponents, returns, lengths = sample.episodes
        for totals, amounts in zip(self._episodes, (None, returns, lengths), strict=True):
            totals += np.bincount(learners - 1, amounts, self._agents)
        self._returns += [np.bincount(learners - 1, returns**power, self._agents) for power in range(3)]
        cells = (learners - 1) * self._table.shape[2] + opponents
        for table, weights in zip(self._met, (returns, None, np.abs(returns) > self._draw), strict=True):
            table += np.bincount(cells, weights, table.size).reshape(table.shape)

    def add_update(self, batch: list[Sample], losses: dict[str, float]) -> None:
        """There are no losses when the batch was lost with its runner."""
        if not losses:
            self.counters.dropped_frames += sum(sample.frames for sample in batch)
            return
        for sample in batch:
            self.add_sample(sample)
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
        return _ratio(self._table[TOTAL], self._table[EPISODES])

    def within_population_exploitability(self) -> FloatArray:
        """At t = 1..n-1: agent t + 1's recent return against mixture t. NaN until they have played."""
        sums = self._table[:, 1:, 1 : 1 + self._opponents].sum(axis=2)
        return _ratio(sums[TOTAL], sums[EPISODES])

    def decisive_share(self) -> float | None:
        """Of the recent episodes against others than the random player, those that were no draw."""
        sums = self._table[:, :, 1:].sum(axis=(1, 2))
        return round(sums[DECIDED] / sums[EPISODES], 5) if sums[EPISODES] >= FEWEST_EPISODES else None

    def line(self) -> dict[str, Any]:
        """The totals so far, and means over the time since the last line."""
        now, (episodes, returns, lengths) = self.counters, self._episodes
        seconds = max(now.seconds - self._since.seconds, 1e-3)
        against = _ratio(self._met[TOTAL], self._met[EPISODES]).T[1 + self._opponents :]
        line = {
            **now.model_dump(),
            "frames_per_second": (now.env_steps - self._since.env_steps) / seconds,
            "decisions_per_second": (now.decisions - self._since.decisions) / seconds,
            "learner_idle": min(1.0, self.waited / seconds),
            **({"versus": dict(zip(self._fixed, map(_listed, against), strict=True))} if self._fixed else {}),
            "returns": _listed(_ratio(returns, episodes)),
            "entropy": _listed(_ratio(*self._surprise)),
            "episode_length": _listed(_ratio(lengths, episodes)),
            **{name: float(np.mean(values)) for name, values in self._per_update.items()},
            "runners": [{"node": node, "seed": seed} for node, seed in sorted(self.sources)],
        }
        self._table[:, episodes > 0] *= TABLE_DECAY  # so a frozen agent keeps its last figures
        self._table += self._met
        self._begin_line()
        return line

    def _begin_line(self) -> None:
        self._since = self.counters.model_copy()
        self.sources, self._met = set(), np.zeros_like(self._table)
        self.waited = 0.0  # seconds for which the learner had no batch
        self._episodes, self._surprise = np.zeros((3, self._agents)), np.zeros((2, self._agents))
        self._per_update: dict[str, list[float]] = defaultdict(list)


def _ratio(totals: FloatArray, counts: FloatArray) -> FloatArray:
    return np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0)


def significant(value: float) -> float:
    """Short enough for a log, whatever the game's scale."""
    return float(f"{value:.6g}")


def _listed(values: FloatArray) -> list[float | None]:
    return [None if np.isnan(value) else significant(value) for value in values]
