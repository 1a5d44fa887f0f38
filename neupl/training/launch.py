"""From a plan and a folder to a finished, or cleanly stopped, run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, NamedTuple

from neupl.basics.arrays import Arrays, FloatArray
from neupl.basics.errors import counted
from neupl.basics.listener import Listener
from neupl.basics.vigil import Vigil
from neupl.cluster.session import ray_session
from neupl.cluster.signals import StopRequest
from neupl.experiment.checkpoints import Checkpoint, Counters, State
from neupl.experiment.run_folder import RunFolder
from neupl.learning.plan import TrainingPlan

if TYPE_CHECKING:
    from neupl.training.trainer import Trainer


class Outcome(NamedTuple):
    state: State  # of the last checkpoint
    signal: int | None  # what asked the run to stop


def untrained(plan: TrainingPlan, graph: FloatArray, weights: Arrays | None = None) -> Checkpoint:
    state = State(config=plan.config, game=plan.game, counters=Counters(), graph=graph.tolist())
    return Checkpoint(state, weights or {})


def launch(
    run: RunFolder, plan: TrainingPlan, start: Checkpoint, address: str | None, listener: Listener
) -> Outcome:
    with StopRequest() as stop, started_trainer(run, plan, address, listener, stop) as trainer:
        state = trainer.train(start)
    return Outcome(state, stop.signal)  # only now, since a signal can come while Ray shuts down


@contextmanager
def started_trainer(
    run: RunFolder, plan: TrainingPlan, address: str | None, listener: Listener, stop: StopRequest
) -> Iterator["Trainer"]:
    listener.stage("Starting Ray")
    with ExitStack() as held:
        vigil = held.enter_context(Vigil(listener.notice))
        held.enter_context(vigil.waiting_for("Ray, to start, to have room for the run, or to stop"))
        placement = held.enter_context(
            ray_session(plan.config, address, listener.notice, plan.playing_is_slow)
        )
        stop.listen()
        from neupl.training.trainer import Trainer  # loads RLlib, which takes seconds

        listener.notice(
            f"Training {counted(plan.config.population.size, 'attempt' if plan.attempts else 'agent')} on "
            f"{plan.config.game.name} with "
            f"{placement.env_runners} runner(s) and {max(1, placement.learners)} "
            f"{'GPU' if placement.gpus_per_learner else 'CPU'} learner(s)."
        )
        vigil.progress()
        with vigil.waiting_for("the runners and learners to start"):
            yield Trainer(run, plan, placement, listener, stop, vigil)
