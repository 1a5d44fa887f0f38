"""The last mixture's exact exploitability while a run trains. It is logged, and has no say in training."""

import time
from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np

from neupl.envs.batched import MakeGame, TooLargeToSolve
from neupl.evaluation.exact import can_judge, exploitability_of
from neupl.experiment.checkpoints import Checkpoint
from neupl.experiment.trained import network_of
from neupl.population.policies import snapshot_policy

MOST_OF_THE_TIME = 0.03
FIRST_GUESS = 0.15  # seconds that one measurement takes


class ExactWatch:
    def __init__(self, make_game: MakeGame, seconds: float) -> None:
        """`seconds` of training are done."""
        self._judge, self._began, self._spent, self._took = None, seconds, 0.0, FIRST_GUESS
        with closing(make_game(1, 0)) as game, suppress(TooLargeToSolve):
            self._judge = game.judge()
        if self._judge is not None:  # what it must load or compile, it does before the clock runs
            exploitability_of(self._judge, lambda *_: np.zeros(0, np.float32), [[]])

    def measure(self, seconds: float, population: Callable[[], Checkpoint], last: bool) -> dict[str, float]:
        """Entries for a line of metrics: none, unless the time can be spared or training is over."""
        spare = MOST_OF_THE_TIME * (seconds - self._began) - self._spent
        if self._judge is None or spare < self._took and not last:
            return {}
        began, checkpoint = time.monotonic(), population()
        policy = snapshot_policy(network_of(checkpoint))
        if not can_judge(self._judge, policy):
            self._judge = None
            return {}
        figure = exploitability_of(self._judge, policy, checkpoint.state.graph[-1:])[0]
        self._took = time.monotonic() - began
        self._spent += self._took
        return {"exact_exploitability": float(figure), "judging_seconds": self._took}
