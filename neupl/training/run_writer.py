"""Writing a run's logs and checkpoints when they are due."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from neupl.basics.errors import RunError
from neupl.basics.versions import library_versions
from neupl.experiment.checkpoints import Checkpoint, State, save_checkpoint
from neupl.experiment.log_images import curve_image, table_image
from neupl.experiment.logs import RunLog
from neupl.experiment.run_folder import RunFolder
from neupl.experiment.summaries import CURVE_TAG, PER_AGENT_TAGS
from neupl.learning.meter import RunMeter
from neupl.learning.plan import TrainingPlan
from neupl.training.schedule import Concurrent
from neupl.training.snapshots import SelfPlay

IMAGE_SECONDS = 20.0


class RunWriter:
    def __init__(
        self, run: RunFolder, plan: TrainingPlan, start: State, meter: RunMeter, notify: Callable[[str], None]
    ) -> None:
        self._run, self._plan, self._meter, self._notify = run, plan, meter, notify
        self._log = RunLog(run, plan.config, start.logs, start.counters.env_steps)
        self._logged_at = self._saved_at = start.counters.seconds
        self._drawn_at = -np.inf
        self._disk_refused = False
        self._versions, self._origin = library_versions(), start.origin
        self.saved = start.counters

    @property
    def line_due(self) -> bool:
        return self._meter.counters.seconds - self._logged_at >= self._plan.config.log.every_seconds

    @property
    def checkpoint_due(self) -> bool:
        return self._meter.counters.seconds - self._saved_at >= self._plan.config.checkpoint.every_seconds

    def write_line(self, line: dict, schedule: Concurrent, last: bool) -> None:
        if isinstance(schedule, SelfPlay):  # the one learner's figures are those of the snapshot to come
            after = self._plan.config.population.size - 1 - schedule.taken
            for each in (*(line[key] for key in PER_AGENT_TAGS), *line.get("versus", {}).values()):
                each[:] = [None] * schedule.taken + each + [None] * after
        self._logged_at = line["seconds"]
        with self._surviving_the_disk():
            self._log.write(line)
            if last or self._logged_at - self._drawn_at >= IMAGE_SECONDS:
                self._drawn_at = self._logged_at
                self._draw(line["env_steps"], schedule)

    def _draw(self, env_steps: int, schedule: Concurrent) -> None:
        clear_win, curve = self._plan.game.max_return, self._meter.within_population_exploitability()
        images = {
            "payoffs": table_image(self._meter.payoff_table(), clear_win, 0),
            "interaction_graph": table_image(schedule.faced, 1.0, 1),
        }
        if len(curve) and not self._plan.attempts:
            images[CURVE_TAG] = curve_image(-curve, clear_win)
        self._log.write_images(env_steps, images)

    def state(self, schedule: Concurrent) -> State:
        return State(
            config=self._plan.config,
            game=self._plan.game,
            counters=self._meter.counters.model_copy(),
            graph=schedule.graph.tolist(),
            schedule=schedule.state,
            logs=self._log.lengths(),
            versions=self._versions,
            origin=self._origin,
        )

    def save(self, checkpoint: Checkpoint) -> None:
        """Stops the run when the disk refuses: going on would put more than one interval at risk."""
        counters, config, weights = checkpoint.state.counters, self._plan.config, checkpoint.weights
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise RunError(
                "The weights are not finite, so the run stopped. The last good checkpoint is kept."
            )
        try:
            save_checkpoint(self._run.checkpoints, checkpoint, config.checkpoint.keep)
        except OSError as error:
            raise RunError(
                f"Cannot save a checkpoint in {self._run.checkpoints}: {error.strerror}. The one at "
                f"{self.saved.env_steps:,} frames is whole; {counters.seconds - self.saved.seconds:.1f} s of "
                "training are lost. Free some space, then go on with --resume."
            ) from None
        self.saved, self._saved_at = counters, counters.seconds

    @contextmanager
    def _surviving_the_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self._disk_refused:
                self._notify(f"Cannot write the logs in {self._run.path}: {error.strerror}.")
            self._disk_refused = True
