"""A few real updates where a run would make them, and what they say about the whole run."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil
import torch

from neupl.basics.errors import RunError
from neupl.basics.listener import Listener
from neupl.cluster.signals import StopRequest
from neupl.experiment.checkpoints import Counters
from neupl.experiment.run_folder import RunFolder
from neupl.learning.cross_check import Differences, differences_from_a_cpu
from neupl.learning.learner_state import LearnerState
from neupl.learning.plan import TrainingPlan
from neupl.settings.loading import load_config
from neupl.training.launch import started_trainer, untrained
from neupl.training.schedule import first_graph

# The least that is timed: seconds, updates, and samples in a row from one runner. A third as much warms up.
SECONDS, UPDATES, SAMPLES = 6.0, 6, 3


class LearnerFacts(NamedTuple):
    device: str
    process_bytes: int
    gpu_bytes: tuple[int, int] | None  # the most that torch has held, and what the GPU has


class Trial(NamedTuple):
    learner: LearnerFacts
    differences: Differences  # the largest among the learners
    runners: int
    runner_bytes: int
    driver_bytes: int
    updates_a_second: float
    frames_an_update: float
    update_seconds: float  # from handing the batch over to having the weights
    batch_seconds: float  # that one runner would take to play a whole batch

    @property
    def runners_needed(self) -> int:
        return math.ceil(self.batch_seconds / self.update_seconds)


def make_trial(plan: TrainingPlan, address: str | None, listener: Listener) -> Trial:
    """Nothing of it is kept."""
    endless = {"stop.env_steps": 10**18, "population.steps_per_agent": None}
    endless |= {"stop.minutes": 10**9} if plan.config.stop.minutes else {}  # it has a say in the runners
    plan = replace(plan, config=load_config(plan.config, endless))
    with (
        tempfile.TemporaryDirectory() as scratch,
        StopRequest() as stop,
        started_trainer(RunFolder(Path(scratch)), plan, address, listener, stop) as trainer,
        trainer.begun(untrained(plan, first_graph(plan.config))),
    ):
        from neupl.rllib.algorithm import LearnerLost

        algorithm, now, supply = trainer.algorithm, trainer.meter.counters, trainer.algorithm.supply

        def train(share: float) -> Counters:
            """Returns the counters from before."""
            before = now.model_copy()
            while (
                now.updates - before.updates < share * UPDATES
                or now.seconds - before.seconds < share * max(SECONDS, SAMPLES * median(supply.pacer.playing))
            ):
                trainer.round()
            return before

        try:
            train(1 / 3)
            before = train(1)
            learner, differences = (
                algorithm.on_learners(_facts)[0],
                algorithm.on_the_latest_batch(differences_from_a_cpu),
            )
        except LearnerLost:
            raise RunError("The learner died in the trial. NEUPL_VERBOSE=1 shows what Ray says.") from None
        updates = now.updates - before.updates
        return Trial(
            learner,
            max(differences, key=lambda each: (not each.acceptable, each.gradient)),
            supply.runners,
            algorithm.on_a_runner(_process_bytes),
            _process_bytes(),
            updates / (now.seconds - before.seconds),
            (now.env_steps - before.env_steps) / updates,
            median(supply.pacer.learning),
            median(supply.pacer.playing) * supply.per_batch,
        )


def _facts(state: LearnerState) -> LearnerFacts:
    if state.device.type != "cuda":
        return LearnerFacts("the CPU", _process_bytes(), None)
    gpu = torch.cuda.get_device_properties(state.device)
    return LearnerFacts(
        gpu.name, _process_bytes(), (torch.cuda.max_memory_reserved(state.device), gpu.total_memory)
    )


def _process_bytes() -> int:
    return psutil.Process().memory_info().rss
