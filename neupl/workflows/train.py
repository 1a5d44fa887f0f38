"""`neupl.train`: check everything that can be checked, then start Ray."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from neupl.basics.errors import UserError
from neupl.basics.listener import Listener
from neupl.basics.user_code import also_look_in, as_users_own
from neupl.experiment.checkpoints import Checkpoint, load_newest
from neupl.experiment.config import Appo, Config
from neupl.experiment.loading import Overrides, config_for_resume, load_config, resolved, suited
from neupl.experiment.run_folder import RunFolder

if TYPE_CHECKING:
    from neupl.learning.plan import TrainingPlan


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
    plan = new_plan(settings, listener)
    with run.locked():
        run.require_free()
        run.write_config(plan.config)
        try:
            _launch(run, plan, None, address, listener)
        except UserError:
            if not run.checkpoints.exists():  # it never began, so the same --out must work again
                run.config.unlink()
            raise
    return run.path


def _unused_folder(config: str | Path | Config) -> Path:
    name = "run" if isinstance(config, Config) else Path(config).stem
    folders = (Path("runs", f"{name}-{number}" if number > 1 else name) for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def _resume(run: RunFolder, overrides: Overrides, address: str | None, listener: Listener) -> Path:
    run.require_run()
    with run.locked():
        stored = run.read_config() if run.config.exists() else None
        checkpoint = load_newest(run.checkpoints, listener.notice)
        trained_as = checkpoint.state.config if checkpoint else run.read_config()
        config = config_for_resume(trained_as, load_config(stored or trained_as, overrides))
        from neupl.training.schedule import is_finished

        if checkpoint and is_finished(config, checkpoint.state):
            listener.notice(
                f"{run.path} has reached its limit. Raise stop.minutes or stop.env_steps to go on."
            )
            return run.path
        plan = _plan(config, listener)
        config = suited(config, set(Appo.model_fields), plan.game)  # an override may say `auto`
        plan = replace(plan, config=config)
        listener.notice(_resume_notice(run, checkpoint))
        run.write_config(config)
        try:
            _launch(run, plan, checkpoint, address, listener)
        except UserError:
            run.write_config(stored or trained_as)  # or the refused request would stick to the run
            raise
    return run.path


def new_plan(config: Config, listener: Listener | None = None) -> "TrainingPlan":
    """With the config resolved, and its game and network tried."""
    plan = _plan(resolved(config), listener or Listener())
    if config.population.anywhere_share and not plan.game.starts_anywhere:
        raise UserError(
            f"{config.game.name} has no restart_anywhere, so population.anywhere_share must be 0 or auto."
        )
    return replace(plan, config=suited(plan.config, config.appo.model_fields_set, plan.game))


def _plan(config: Config, listener: Listener) -> "TrainingPlan":
    from neupl.envs.probe import play_randomly
    from neupl.learning.plan import TrainingPlan

    also_look_in(config.code_folder)
    played = play_randomly(config.game.name, config.game.make)
    for topic in ("mask", "out of bounds"):
        if topic in played.facts:
            listener.notice(f"{topic.capitalize()}: {played.facts[topic]}.")
    plan = TrainingPlan(config, played.spec)
    _try_network(plan)
    return plan


def _try_network(plan: "TrainingPlan") -> None:
    import torch

    from neupl.envs.batched import PIXELS, VECTOR

    network, game, agents = plan.make_network(), plan.game, torch.ones(2, dtype=torch.int64)
    observations = {VECTOR: torch.zeros(2, game.vector_size)}
    observations |= {PIXELS: torch.zeros(2, *game.pixel_shape, dtype=torch.uint8)} if game.pixel_shape else {}
    with as_users_own(plan.config.model.name):
        features = network.encode(observations)
        shapes = [
            tuple(network.actor(features, agents).shape),
            tuple(network.critic(features, agents, agents).shape),
        ]
    if shapes != [(2, len(game.actions)), (2,)]:
        raise UserError(
            f"For 2 rows, {plan.config.model.name}'s actor and critic must give the shapes "
            f"(2, {len(game.actions)}) and (2,), not {shapes[0]} and {shapes[1]}."
        )


def _launch(
    run: RunFolder, plan: "TrainingPlan", start: Checkpoint | None, address: str | None, listener: Listener
) -> None:
    from neupl.training.launch import launch, untrained
    from neupl.training.schedule import first_graph

    counters, signal = launch(
        run, plan, start or untrained(plan, first_graph(plan.config)), address, listener
    )
    summary = f"Saved {run.path} at {counters.env_steps:,} frames and {counters.seconds:.0f} s of training."
    if signal is not None:
        raise Stopped(f"{summary} Go on with --resume.")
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
