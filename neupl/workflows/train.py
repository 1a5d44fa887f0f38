"""`neupl.train`: check everything that can be checked, then train."""

import itertools
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from neupl.basics.errors import RunError, UserError
from neupl.basics.listener import Listener
from neupl.basics.memory import paused_collector
from neupl.basics.quiet import lean_rllib_import
from neupl.basics.user_code import also_look_in, as_users_own
from neupl.experiment.checkpoints import (
    Checkpoint,
    State,
    checkpoint_paths,
    load_newest,
    path_for,
    save_checkpoint,
)
from neupl.experiment.config import Appo, Config, Model
from neupl.experiment.defaults import suited
from neupl.experiment.loading import Overrides, config_for_resume, load_config, resolved
from neupl.experiment.run_folder import RunFolder
from neupl.workflows.global_state import kept_environment, kept_global_state
from neupl.workflows.guesses import TOLD_IN_TRAINING, as_sentence, guesses

if TYPE_CHECKING:
    from neupl.envs.batched import GameSpec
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
    with ExitStack() as held:
        if _has_only_stock_parts(settings):
            held.enter_context(kept_environment())
            from neupl.cluster.session import ray_ahead

            held.enter_context(ray_ahead(settings, address))
        with paused_collector():
            resolved(settings)  # most mistakes show here, before torch is loaded
        held.enter_context(kept_global_state())
        plan = new_plan(settings, listener)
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


def _has_only_stock_parts(config: Config) -> bool:
    """Whether Ray may start before the game and the network are tried, since that seldom finds a mistake."""
    from neupl.envs.catalogue import full_rules, is_foreign

    game, model = config.game, config.model
    if ":" in game.name or is_foreign(game.name) or config.population.opponents or config.rllib:
        return False
    full_rules(game.name, game.options)
    return model.name == Model().name and not model.options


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
        config = config_for_resume(trained_as, load_config(stored or trained_as, overrides))
        from neupl.training.schedule import is_finished

        if checkpoint and is_finished(config, checkpoint.state):
            listener.notice(f"{run.path} has reached its limit. {_how_to_go_on(checkpoint.state)}")
            return run.path
        held.enter_context(kept_global_state())  # only now, since it loads torch
        plan = _plan(config, listener, checkpoint)
        config = suited(config, set(Appo.model_fields), plan.game)  # an override may say `auto`
        plan = replace(plan, config=config)
        _tell_of(plan, checkpoint, listener)
        opponents = open_opponents(plan, run, listener)
        listener.notice(_resume_notice(run, checkpoint))
        run.write_config(config)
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


def new_plan(config: Config, listener: Listener | None = None) -> "TrainingPlan":
    """With the config resolved, and its game and network tried."""
    plan = _plan(as_seen(resolved(config)), listener or Listener())
    if config.population.anywhere_share and not plan.game.starts_anywhere:
        raise UserError(
            f"{config.game.name} has no restart_anywhere, so population.anywhere_share must be 0 or auto."
        )
    return replace(plan, config=suited(plan.config, config.appo.model_fields_set, plan.game))


def as_seen(config: Config) -> Config:
    """With the game's options that random play finds, unless they are given. A run stores and keeps them."""
    from neupl.envs.catalogue import is_foreign
    from neupl.envs.probe import play_randomly

    game = config.game
    found = play_randomly(game.name, game.make).options if is_foreign(game.name) else {}
    return config.model_copy(update={"game": game.model_copy(update={"options": found | game.options})})


def _plan(config: Config, listener: Listener, start: Checkpoint | None = None) -> "TrainingPlan":
    from neupl.cluster.machine import this_machine
    from neupl.envs.probe import play_randomly
    from neupl.learning.plan import TrainingPlan
    from neupl.training.footprint import require_room

    also_look_in(config.code_folder)
    played = play_randomly(config.game.name, config.game.make)
    for topic in (topic for topic in TOLD_IN_TRAINING if topic in played.facts):
        listener.notice(as_sentence(topic, played.facts[topic]))
    plan = TrainingPlan(config, _as_trained_on(played.spec, start.state.game) if start else played.spec)
    with as_users_own(config.model.name):
        require_room(plan, this_machine().memory)
    _try_network(plan)
    if config.rllib:
        with lean_rllib_import():
            from neupl.rllib.options import heeded
        heeded(config.rllib)
    return plan


def _as_trained_on(today: "GameSpec", stored: "GameSpec") -> "GameSpec":
    """A resumed network goes on reading the game as it has learned to, whatever random play suggests now."""
    from neupl.experiment.trained import require_same_spaces

    require_same_spaces("this run", stored, today)
    kept = ("grid", "turn_based", "tells_who_waits", "entropy_coeff")
    return replace(today, **{name: getattr(stored, name) for name in kept})


def _tell_of(plan: "TrainingPlan", start: Checkpoint | None, listener: Listener) -> None:
    from neupl.training.budget import budget_warnings

    for topic, text in guesses(plan.config, plan.game).items():
        listener.notice(as_sentence(topic, text))
    for warning in budget_warnings(plan.config, plan.game, start.state if start else None):
        listener.notice(warning)


def open_opponents(plan: "TrainingPlan", run: RunFolder | None, listener: Listener) -> list["Opponent"]:
    """`population.opponents`. Another run is taken from this one's own copy, if it has one."""
    from neupl.opponents.catalogue import open_opponent

    config, opened = plan.config, []
    for number, name in enumerate(config.population.opponents, start=1):
        copy = next(iter(checkpoint_paths(run.opponent(number))), None) if run else None
        opened.append(open_opponent(name, config.game, plan.game, listener.notice, copy))
    return opened


def _try_network(plan: "TrainingPlan") -> None:
    import torch

    from neupl.envs.batched import PIXELS, VECTOR

    network, game, agents = plan.make_network(), plan.game, torch.ones(2, dtype=torch.int64)
    observations = {VECTOR: torch.zeros(2, game.vector_size)}
    observations |= {PIXELS: torch.zeros(2, *game.pixel_shape, dtype=torch.uint8)} if game.pixel_shape else {}
    with as_users_own(plan.config.model.name):
        features = network.encode(observations)
        if size := network.memory:
            state = network.remember(features, torch.zeros(2, size), agents)
            if state.shape != (2, size):
                raise UserError(
                    f"For 2 rows, remember must give the shape (2, {size}), not {(*state.shape,)}."
                )
            features = torch.cat([features, state], 1)
        shapes = [
            tuple(network.actor(features, agents).shape),
            (2,) if network.central else tuple(network.critic(features, agents, agents).shape),
        ]
    if shapes != [(2, len(game.actions)), (2,)]:
        raise UserError(
            f"For 2 rows, {plan.config.model.name}'s actor and critic must give the shapes "
            f"(2, {len(game.actions)}) and (2,), not {shapes[0]} and {shapes[1]}."
        )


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
