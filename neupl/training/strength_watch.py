"""Whether self-play is getting better: its returns are always 0, so the newest weights play others.

The figures are logged, and have no say in training.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from neupl.evaluation.matches import Arena, play_matches
from neupl.experiment.checkpoints import Checkpoint, Counters
from neupl.experiment.trained import network_of
from neupl.learning.plan import TrainingPlan
from neupl.population.acting import RANDOM_PLAYER
from neupl.population.policies import snapshot_policy
from neupl.training.allowance import Allowance

EPISODES = 100  # against each opponent
SLOWER_THAN_TRAINING = 10  # a guess for the first measurement, whose batch is small


class StrengthWatch:
    def __init__(self, plan: TrainingPlan, seconds: float) -> None:
        """`seconds` of training are done."""
        self._plan, self._time = plan, Allowance(seconds)

    def measure(self, counters: Counters, population: Callable[[], Checkpoint], taken: int) -> dict[str, Any]:
        """Entries for a line of metrics, if the time can be spared. `taken` snapshots are final."""
        plan, earlier = self._plan, sorted({(taken + 1) // 2, taken} - {0})
        decisions = 2 * plan.game.choices * plan.game.parts * EPISODES
        pace = SLOWER_THAN_TRAINING**plan.game.compiled * counters.seconds / max(1, counters.decisions)
        if not self._time.covers_another(counters.seconds, decisions * pace):
            return {}
        with self._time.spending():
            network = network_of(population())
            network.plays_best = False  # or two snapshots would play the same two games again and again
            arena = Arena(plan.config.game.make, plan.game.max_batch, snapshot_policy(network))
            pairs = np.array([(plan.config.population.size, other) for other in (RANDOM_PLAYER, *earlier)])
            rng = np.random.default_rng([plan.config.seed, counters.env_steps])
            returns = play_matches(arena, pairs, EPISODES, rng).returns.mean.round(5).tolist()
        names = ["random", *(f"snapshot {number}" for number in earlier)]
        return {"strength": dict(zip(names, returns, strict=True)), "strength_seconds": self._time.took}
