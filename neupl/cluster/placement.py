"""How many runners and learners a run gets, from what it asks for and what there is."""

import math
from typing import NamedTuple

from neupl.basics.errors import UserError
from neupl.cluster.machine import Machine
from neupl.settings.schema import Resources

RUNNERS_PER_CPU_LEARNER, RUNNERS_PER_GPU_LEARNER = 4, 16  # unless asked for; more would only wait for it
DRIVER_BYTES, WORKER_BYTES = 1200 * 2**20, 500 * 2**20  # the driver's include Ray's own processes
MAX_LEARNER_THREADS = 8


class Placement(NamedTuple):
    env_runners: int  # 0: games are played in the driver
    learners: int  # 0: the learner is in the driver
    gpus_per_learner: float
    learner_threads: int
    gpu_index: int = 0  # of a learner in the driver
    cpus_per_runner: float = 1
    second_thread: bool = False  # the learner may borrow a second core, where one idles

    @property
    def cpus(self) -> int:
        """What Ray must reserve. The driver reserves none, and a learner with a GPU no CPU."""
        return math.ceil(self.env_runners * self.cpus_per_runner) + (
            0 if self.gpus_per_learner else self.learners
        )

    @property
    def gpus(self) -> float:
        return self.learners * self.gpus_per_learner


def place_locally(asked: Resources, machine: Machine, slow_game: bool = False) -> Placement:
    """On one machine, processes may share cores up to a point. A slow game leaves the learner's core idle."""
    cores, gpus = machine.cores, machine.gpus
    gpus_per_learner = _gpus_per_learner(asked, gpus, gpus)
    workers = int(max(0.0, min(machine.memory - DRIVER_BYTES, 2.0**60)) // WORKER_BYTES)
    runners = asked.env_runners
    if runners is None:
        playing = cores if slow_game and cores > 1 else cores - 1 if gpus_per_learner else cores // 2
        spare = min(playing, max(0, workers - asked.learners))
        runners = _auto_runners(asked, spare, gpus_per_learner)
    threads = asked.learner_threads or min(
        max(1, (cores - runners) // max(1, asked.learners)), MAX_LEARNER_THREADS
    )
    second_thread = (asked.learner_threads or cores) > 1
    placement = Placement(runners, asked.learners, gpus_per_learner, threads, second_thread=second_thread)
    most = max(8, 2 * cores)
    if placement.cpus > most or placement.gpus > gpus:
        raise UserError(
            f"{describe(placement)}, but this machine has {cores} cores (room for {most} such processes) and "
            f"{gpus} GPUs. Lower resources.env_runners or resources.learners, or use a cluster."
        )
    if runners + asked.learners > max(1, workers):
        raise UserError(
            f"{describe(placement)}, but the {machine.memory / 2**30:.1f} GB of memory that are free hold "
            f"{workers} such processes. Lower resources.env_runners or resources.learners, or use a cluster."
        )
    return placement


def place_on_cluster(asked: Resources, cpus: float, gpus: float, driver_gpus: int) -> Placement:
    gpus_per_learner = _gpus_per_learner(asked, gpus, driver_gpus)
    runners = asked.env_runners
    if runners is None:
        spare = int(cpus) - (0 if gpus_per_learner else asked.learners)
        runners = max(1, _auto_runners(asked, spare, gpus_per_learner))
    threads = asked.learner_threads or 1
    return Placement(runners, asked.learners, gpus_per_learner, threads, second_thread=threads > 1)


def describe(placement: Placement) -> str:
    return (
        f"The run asks for {placement.cpus} CPUs and {placement.gpus:g} GPUs "
        f"({placement.env_runners} runners, {placement.learners} remote learners)"
    )


def _auto_runners(asked: Resources, spare: int, gpus_per_learner: float) -> int:
    each = RUNNERS_PER_GPU_LEARNER if gpus_per_learner else RUNNERS_PER_CPU_LEARNER
    return min(spare, each * max(1, asked.learners))


def _gpus_per_learner(asked: Resources, gpus: float, driver_gpus: int) -> float:
    if asked.learners > 1 and 0 < (asked.gpus_per_learner or 0) < 1:
        raise UserError(
            f"{asked.learners} learners cannot share GPUs: NCCL needs a whole one for each. Set "
            "resources.gpus_per_learner to 1 or 0, or use one learner."
        )
    if asked.gpus_per_learner is None:
        return float(gpus >= asked.learners if asked.learners else driver_gpus > 0)
    if asked.gpus_per_learner and not asked.learners and not driver_gpus:
        raise UserError(
            f"The run asks for {asked.gpus_per_learner:g} GPU in the driver, whose machine has 0. "
            "Set resources.gpus_per_learner=0, or resources.learners=1 to use a cluster's GPU."
        )
    return asked.gpus_per_learner
