"""Self-play's population: one agent trains, and its trailing weights are kept at equal intervals."""

import numpy as np

from neupl.basics.arrays import Arrays, BoolArray, FloatArray
from neupl.experiment.checkpoints import Checkpoint, Counters
from neupl.training.schedule import Concurrent

LIVE, MAGNET = "live/", "magnet/"  # in a checkpoint's trainer state


class SelfPlay(Concurrent):
    """`state["taken"]` agents are final. All later ones are the newest weights."""

    @property
    def faced(self) -> FloatArray:
        return np.ones((1, 1))

    @property
    def training(self) -> BoolArray:
        return np.ones(1, np.bool_)

    @property
    def taken(self) -> int:
        return self.state.get("taken", 0)

    def change_due(self, counters: Counters, sampler_asks: bool) -> bool:
        return self._due(counters) != self.taken

    def move_on(self, counters: Counters) -> None:
        self.state["taken"] = self._due(counters)

    def _due(self, counters: Counters) -> int:
        """It falls when a resume raises the budget: the later snapshots are then taken anew."""
        size = self.config.population.size
        return min(int(self.progress(counters) * size), size - 1)


class Snapshots:
    """Turns the learner's one agent into a checkpoint's population, and back."""

    def __init__(self, size: int, weights: Arrays) -> None:
        self._size, self._weights = size, dict(weights)

    def keep(self, trainer: Arrays, taken: int) -> Arrays:
        """Make every agent after the first `taken` the magnet of this trainer state. Returns them all."""
        for name, array in under(MAGNET, trainer).items():
            self._weights |= {f"members.{index}.{name}": array for index in range(taken, self._size)}
        return {"graph": np.zeros((self._size, self._size), np.float32), **self._weights}


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def learners_weights(checkpoint: Checkpoint) -> Arrays:
    return under(LIVE, checkpoint.trainer) or checkpoint.weights
