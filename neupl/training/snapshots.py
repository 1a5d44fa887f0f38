"""Self-play's population: one agent trains, and its trailing weights are kept at equal intervals."""

from typing import TYPE_CHECKING

import numpy as np

from neupl.basics.arrays import Arrays, BoolArray, FloatArray
from neupl.experiment.checkpoints import Checkpoint, Counters
from neupl.training.schedule import Concurrent

if TYPE_CHECKING:
    from neupl.rllib.algorithm import PopulationAPPO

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

    def change_due(self, counters: Counters) -> bool:
        return self._due(counters) != self.taken

    def move_on(self, counters: Counters) -> None:
        self.state["taken"] = self._due(counters)

    def change(self, counters: Counters, learners: "PopulationAPPO") -> None:
        self.saved(learners)  # brings up to date the snapshot that is about to be final
        super().change(counters, learners)

    def begin(self, start: Checkpoint) -> tuple[Arrays, Arrays]:
        self._snapshots = dict(start.weights)
        return under(LIVE, start.trainer) or start.weights, start.trainer

    def saved(self, learners: "PopulationAPPO") -> tuple[Arrays, Arrays]:
        """Every snapshot that is not final is the magnet. The live weights go with the trainer state."""
        size, trainer = self.config.population.size, learners.trainer_state()
        for name, array in under(MAGNET, trainer).items():
            names = (f"members.{index}.{name}" for index in range(self.taken, size))
            self._snapshots |= dict.fromkeys(names, array.copy())  # a view would keep all of `trainer` alive
        trainer |= {LIVE + name: array for name, array in learners.weights.items()}
        return {"graph": np.zeros((size, size), np.float32), **self._snapshots}, trainer

    def _due(self, counters: Counters) -> int:
        """It falls when a resume raises the budget: the later snapshots are then taken anew."""
        size = self.config.population.size
        return min(int(self.progress(counters) * size), size - 1)


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
