"""`neupl.train`: check everything that can be checked, then train."""

import itertools
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from neupl.basics.allocator import paused_collector
from neupl.basics.errors import RunError, UserError
from neupl.basics.listener import Listener
from neupl.experiment.checkpoints import (
    Checkpoint,
    State,
    checkpoint_paths,
    load_newest,
    path_for,
    save_checkpoint,
)
from neupl.experiment.run_folder import RunFolder
from neupl.settings.loading import Overrides, load_config, require_resumable, with_full_options
from neupl.settings.schema import Config
from neupl.workflows.global_state import kept_global_state
from neupl.workflows.guesses import as_sentence, guesses
from neupl.workflows.planning import open_opponents, resolved_plan, resumed_plan

if TYPE_CHECKING:
    from neupl.learning.plan import TrainingPlan
    from neupl.opponents.catalogue import Opponent


class Stopped(KeyboardInterrupt):
    """A signal ended the run, and a checkpoint was saved first."""


def train(
    config: str | Path | Config | None = None,
    overrides: Overrides = (),
    *,
    out: str | Path | None = None,
    resume: str | Path | None = None,
    address: str | None = None,
    listener: Listener | None = None,
) -> Path:
    """Train `config` into the folder `out`, or go on with the run in `resume`. Returns the run's folder.

    `out` is by default a new folder in `runs/`.
    `overrides` are `KEY=VALUE` strings, or a mapping from dotted keys to values.
    """
    listener = listener or Listener()
    if resume is not None:
        if config is not None or out is not None:
            raise UserError(
                "--resume takes the config and the folder from the run. Give neither CONFIG nor --out."
            )
        return _resume(RunFolder(Path(resume).expanduser()), overrides, address, listener)
    if config is None:
        raise UserError("Name a config, as in `neupl train quick --out runs/quick`, or give --resume RUN.")
    settings = load_config(config, overrides)
    run = RunFolder(_unused_folder(config) if out is None else Path(out).expanduser())
    run.require_free()
    listener.stage("Loading the game, the network and their libraries")
    with paused_collector():
        with_full_options(settings)  # most mistakes show here, before torch is loaded
    with kept_global_state():
        plan, resolved = resolved_plan(settings, listener)
        listener.notice(f"Recipe: {resolved.recipe_in_words}. `neupl config` shows every value.")
        _tell_of(plan, None, listener)
        opponents = open_opponents(plan, run, listener)
        with run.locked():
            run.require_free()
            run.write_config(plan.config)
            try:
                _launch(run, plan, opponents, None, address, listener)
            except BaseException as error:
                if _never_began(run, error):  # so the same --out must work again
                    run.clear()
                raise
    return run.path


def _never_began(run: RunFolder, error: BaseException) -> bool:
    """A run that stopped itself has said to resume from its first checkpoint, which then stays."""
    saved = checkpoint_paths(run.checkpoints)
    untrained = saved == [path_for(run.checkpoints, 0)] and not any(run.read_metrics())
    return not saved or untrained and not isinstance(error, RunError | Stopped)


def _unused_folder(config: str | Path | Config) -> Path:
    name = "run" if isinstance(config, Config) else Path(config).stem
    folders = (Path("runs", f"{name}-{number}" if number > 1 else name) for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def _resume(run: RunFolder, overrides: Overrides, address: str | None, listener: Listener) -> Path:
    run.require_run()
    with run.locked(), ExitStack() as held:
        stored = run.read_config() if run.config.exists() else None
        checkpoint = load_newest(run.checkpoints, listener.notice)
        trained_as = checkpoint.state.config if checkpoint else run.read_config()
        config = load_config(stored or trained_as, overrides)
        require_resumable(trained_as, config)
        from neupl.training.schedule import is_finished

        if checkpoint and is_finished(config, checkpoint.state):
            listener.notice(f"{run.path} has reached its limit. {_how_to_go_on(checkpoint.state)}")
            return run.path
        held.enter_context(kept_global_state())  # only now, since it loads torch
        plan = resumed_plan(config, checkpoint, listener)
        require_resumable(trained_as, plan.config)  # again, since an override may have said `auto`
        _tell_of(plan, checkpoint, listener)
        opponents = open_opponents(plan, run, listener)
        listener.notice(_resume_notice(run, checkpoint))
        run.write_config(plan.config)
        try:
            _launch(run, plan, opponents, checkpoint, address, listener)
        except UserError:
            run.write_config(stored or trained_as)  # or the refused request would stick to the run
            raise
    return run.path


def _how_to_go_on(state: State) -> str:
    if state.config.population.sequential and not state.untrained_agents:
        return "Its agents are frozen: to train them for longer, start a new run with a larger budget."
    return "Raise stop.minutes or stop.env_steps to go on."


def _tell_of(plan: "TrainingPlan", start: Checkpoint | None, listener: Listener) -> None:
    from neupl.training.budget import budget_warnings

    for topic, text in guesses(plan.config, plan.game).items():
        listener.notice(as_sentence(topic, text))
    for warning in budget_warnings(plan.config, plan.game, start.state if start else None):
        listener.notice(warning)


def _launch(
    run: RunFolder,
    plan: "TrainingPlan",
    opponents: list["Opponent"],
    start: Checkpoint | None,
    address: str | None,
    listener: Listener,
) -> None:
    from neupl.evaluation.warning_rules import untrained_in_words
    from neupl.training.launch import launch, untrained
    from neupl.training.schedule import first_graph

    for number, opponent in enumerate(opponents, start=1):
        if opponent.run:
            save_checkpoint(run.opponent(number), opponent.run.checkpoint, keep=1)
    plan = replace(plan, fixed=tuple(opponent.make_player for opponent in opponents))
    state, signal = launch(run, plan, start or untrained(plan, first_graph(plan.config)), address, listener)
    counters = state.counters
    summary = f"Saved {run.path} at {counters.env_steps:,} frames and {counters.seconds:.0f} s of training."
    if signal is not None:
        raise Stopped(f"{summary} Go on with --resume.")
    if untrained_agents := state.untrained_agents:
        listener.notice(
            f"Warning: {untrained_in_words(untrained_agents, state.graph[-1])} "
            "To train them, resume with a higher limit."
        )
    listener.notice(summary)


def _resume_notice(run: RunFolder, checkpoint: Checkpoint | None) -> str:
    if checkpoint is None:
        return f"{run.path} has no checkpoint, so it starts from the beginning."
    counters = checkpoint.state.counters
    logged = max((line["seconds"] for line in run.read_metrics()), default=0.0)
    lost = (
        f" {logged - counters.seconds:.1f} s of training after it are lost."
        if logged > counters.seconds
        else ""
    )
    return f"Resuming from the checkpoint at {counters.env_steps:,} frames.{lost}"
