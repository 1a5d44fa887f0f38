"""From a plan and a folder to a finished, or cleanly stopped, run."""

from typing import NamedTuple

from neupl.basics.arrays import Arrays, FloatArray
from neupl.basics.listener import Listener
from neupl.cluster.session import ray_session
from neupl.cluster.signals import StopRequest
from neupl.experiment.checkpoints import Checkpoint, Counters, State
from neupl.experiment.run_folder import RunFolder
from neupl.learning.plan import TrainingPlan


class Outcome(NamedTuple):
    state: State  # of the last checkpoint
    signal: int | None  # what asked the run to stop


def untrained(plan: TrainingPlan, graph: FloatArray, weights: Arrays | None = None) -> Checkpoint:
    state = State(config=plan.config, game=plan.game, counters=Counters(), graph=graph.tolist())
    return Checkpoint(state, weights or {})


def launch(
    run: RunFolder, plan: TrainingPlan, start: Checkpoint, address: str | None, listener: Listener
) -> Outcome:
    listener.stage("Starting Ray")
    with (
        StopRequest() as stop,
        ray_session(plan.config, address, listener.notice, plan.playing_is_slow) as placement,
    ):
        stop.listen()
        from neupl.training.trainer import Trainer  # loads RLlib, which takes seconds

        listener.notice(
            f"Training {plan.config.population.size} {'attempts' if plan.attempts else 'agents'} on "
            f"{plan.config.game.name} with "
            f"{placement.env_runners} runner(s) and {max(1, placement.learners)} "
            f"{'GPU' if placement.gpus_per_learner else 'CPU'} learner(s)."
        )
        state = Trainer(run, plan, placement, listener, stop).train(start)
    return Outcome(state, stop.signal)  # only now, since a signal can come while Ray shuts down
