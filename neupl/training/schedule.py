"""Who trains against whom at each moment of a run, and when the run is over."""

from typing import Any

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray
from neupl.experiment.checkpoints import Counters
from neupl.experiment.config import Config, Stop
from neupl.population.graphs import graph_with_last_mixture


def first_graph(config: Config) -> FloatArray:
    """`[size + 1, size]`, with the last mixture below the interaction graph."""
    population = config.population
    return graph_with_last_mixture(population.sampler, population.size, population.fp_steps)


def share_done(stop: Stop, counters: Counters) -> float:
    """Of the limit that is nearest; 0 for a run with none."""
    by_frames = counters.env_steps / stop.env_steps if stop.env_steps else 0.0
    by_time = counters.seconds / (60 * stop.minutes) if stop.minutes else 0.0
    return max(by_frames, by_time)


class Concurrent:
    """All agents train all the time."""

    def __init__(self, config: Config, graph: FloatArray, state: dict[str, Any]) -> None:
        self.config, self.graph, self.state = config, graph, dict(state)

    @property
    def training(self) -> BoolArray:
        return np.ones(self.config.population.size, np.bool_)

    def progress(self, counters: Counters) -> float:
        """From 0 to 1 over the budget of the agents now in training."""
        return share_done(self.config.stop, counters)

    def finished(self, counters: Counters) -> bool:
        return share_done(self.config.stop, counters) >= 1
