"""How many runners and learners a run gets, from what it asks for and what there is."""

import os
from typing import NamedTuple

from neupl.basics.errors import UserError
from neupl.experiment.config import Resources

MAX_AUTO_RUNNERS_PER_CPU_LEARNER = 4  # more would only wait for it
MAX_LEARNER_THREADS = 8


class Placement(NamedTuple):
    env_runners: int  # 0: games are played in the driver
    learners: int  # 0: the learner is in the driver
    gpus_per_learner: float
    learner_threads: int

    @property
    def cpus(self) -> int:
        """What Ray must reserve. The driver reserves none, and a learner with a GPU no CPU."""
        return self.env_runners + (0 if self.gpus_per_learner else self.learners)

    @property
    def gpus(self) -> float:
        return self.learners * self.gpus_per_learner


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def place_locally(asked: Resources, cores: int, gpus: int) -> Placement:
    """On one machine, processes may share cores up to a point."""
    gpus_per_learner = _gpus_per_learner(asked, gpus, gpus)
    runners = asked.env_runners
    if runners is None:
        runners = _auto_runners(asked, cores - 1 if gpus_per_learner else cores // 2, gpus_per_learner)
    threads = asked.learner_threads or min(
        max(1, (cores - runners) // max(1, asked.learners)), MAX_LEARNER_THREADS
    )
    placement = Placement(runners, asked.learners, gpus_per_learner, threads)
    most = max(8, 2 * cores)
    if placement.cpus > most or placement.gpus > gpus:
        raise UserError(
            f"{describe(placement)}, but this machine has {cores} cores (room for {most} such processes) and "
            f"{gpus} GPUs. Lower resources.env_runners or resources.learners, or use a cluster."
        )
    return placement


def place_on_cluster(asked: Resources, cpus: float, gpus: float, driver_gpus: int) -> Placement:
    gpus_per_learner = _gpus_per_learner(asked, gpus, driver_gpus)
    runners = asked.env_runners
    if runners is None:
        spare = int(cpus) - (0 if gpus_per_learner else asked.learners)
        runners = max(1, _auto_runners(asked, spare, gpus_per_learner))
    return Placement(runners, asked.learners, gpus_per_learner, asked.learner_threads or 1)


def describe(placement: Placement) -> str:
    return (
        f"The run asks for {placement.cpus} CPUs and {placement.gpus:g} GPUs "
        f"({placement.env_runners} runners, {placement.learners} remote learners)"
    )


def _auto_runners(asked: Resources, spare: int, gpus_per_learner: float) -> int:
    return (
        spare if gpus_per_learner else min(spare, MAX_AUTO_RUNNERS_PER_CPU_LEARNER * max(1, asked.learners))
    )


def _gpus_per_learner(asked: Resources, gpus: float, driver_gpus: int) -> float:
    if asked.gpus_per_learner is None:
        return float(gpus >= asked.learners if asked.learners else driver_gpus > 0)
    if asked.gpus_per_learner and not asked.learners and not driver_gpus:
        raise UserError(
            f"The run asks for {asked.gpus_per_learner:g} GPU in the driver, whose machine has 0. "
            "Set resources.gpus_per_learner=0, or resources.learners=1 to use a cluster's GPU."
        )
    return asked.gpus_per_learner
