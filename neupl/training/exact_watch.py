"""The last mixture's exact exploitability while a run trains. It is logged, and has no say in training."""

from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np

from neupl.envs.batched import MakeGame, TooLargeToSolve
from neupl.evaluation.exact import can_judge, exploitability_of
from neupl.experiment.checkpoints import Checkpoint
from neupl.experiment.trained import network_of
from neupl.population.policies import snapshot_policy
from neupl.training.allowance import Allowance

FIRST_GUESS = 0.15  # seconds that one measurement takes


class ExactWatch:
    def __init__(self, make_game: MakeGame, seconds: float) -> None:
        """`seconds` of training are done."""
        self._judge, self._time = None, Allowance(seconds)
        with closing(make_game(1, 0)) as game, suppress(TooLargeToSolve):
            self._judge = game.judge()
        if self._judge is not None:  # what it must load or compile, it does before the clock runs
            exploitability_of(self._judge, lambda *_: np.zeros(0, np.float32), [[]])

    def measure(self, seconds: float, population: Callable[[], Checkpoint], last: bool) -> dict[str, float]:
        """Entries for a line of metrics: none, unless the time can be spared or training is over."""
        if self._judge is None or not (last or self._time.covers_another(seconds, FIRST_GUESS)):
            return {}
        with self._time.spending():
            checkpoint = population()
            policy = snapshot_policy(network_of(checkpoint))
            if not can_judge(self._judge, policy):
                self._judge = None
                return {}
            figure = exploitability_of(self._judge, policy, checkpoint.state.graph[-1:])[0]
        return {"exact_exploitability": float(figure), "judging_seconds": self._time.took}
