"""From a job and a folder to a finished, or cleanly stopped, run."""

from typing import NamedTuple

from neupl.basics.arrays import Arrays, FloatArray
from neupl.basics.listener import Listener
from neupl.experiment.checkpoints import Checkpoint, Counters, State
from neupl.experiment.run_folder import RunFolder
from neupl.training.cluster import ray_session
from neupl.training.job import Job
from neupl.training.signals import StopRequest


class Outcome(NamedTuple):
    counters: Counters
    signal: int | None  # what asked the run to stop


def untrained(job: Job, graph: FloatArray, weights: Arrays | None = None) -> Checkpoint:
    state = State(config=job.config, game=job.game, counters=Counters(), graph=graph.tolist())
    return Checkpoint(state, weights or {})


def launch(run: RunFolder, job: Job, start: Checkpoint, address: str | None, listener: Listener) -> Outcome:
    with StopRequest() as stop, ray_session(job.config, address, listener.notice) as placement:
        stop.listen()
        from neupl.training.trainer import Trainer  # loads RLlib, which takes seconds

        listener.notice(
            f"Training {job.config.population.size} {'attempts' if job.attempts else 'agents'} on "
            f"{job.config.game.name} with "
            f"{placement.env_runners} runner(s) and {max(1, placement.learners)} "
            f"{'GPU' if placement.gpus_per_learner else 'CPU'} learner(s)."
        )
        counters = Trainer(run, job, placement, listener, stop).train(start)
    return Outcome(counters, stop.signal)  # only now, since a signal can come while Ray shuts down
