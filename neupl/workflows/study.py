"""`neupl.study`: samplers on paired seeds, then the report."""

from collections.abc import Iterable
from itertools import combinations
from pathlib import Path
from typing import Any

import neupl
from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.listener import Listener
from neupl.envs.foreign.options import Reading
from neupl.experiment.checkpoints import load_newest
from neupl.experiment.run_folder import RunFolder
from neupl.population import graphs
from neupl.settings.earlier_releases import lacks_later_settings
from neupl.settings.loading import Overrides, differences, keys_chosen_in, load_config, parse_overrides
from neupl.settings.schema import Config
from neupl.workflows.evaluate import Evaluation, check_options, evaluate_all
from neupl.workflows.exploit import Exploit
from neupl.workflows.global_state import kept_global_state
from neupl.workflows.planning import new_plan
from neupl.workflows.side_by_side import train_all

SAMPLERS, CHOICES = ("fp", "afp"), (*graphs.SAMPLERS, "nash", "self")
MAX_REPLICATES = 1000
DECIDES_RESULTS = ("seed", "game", "population", "model", "appo")


def study(
    config: str | Path | Config,
    overrides: Overrides = (),
    *,
    replicates: int,
    out: str | Path | None = None,
    samplers: Iterable[str] = SAMPLERS,
    episodes: int | None = None,
    exploit: bool | Exploit = False,
    address: str | None = None,
    listener: Listener | None = None,
) -> dict[str, Any]:
    """Seeds count up from the config's. Called again, it skips finished runs and resumes the others.

    `out` is by default `runs/CONFIG-study`.
    """
    listener, folder, changes = listener or Listener(), study_folder(config, out), parse_overrides(overrides)
    check_options(episodes, 0)
    if not 1 <= replicates <= MAX_REPLICATES:
        raise UserError(f"--replicates is from 1 to {MAX_REPLICATES}, not {replicates}.")
    names, given = _checked(samplers), load_config(config, changes)
    if "population.sampler" in changes or given.population.graph:
        raise UserError(
            "A study takes its samplers from --samplers. Leave out population.sampler and population.graph."
        )
    if not given.has_an_end:
        raise UserError("A study's runs must end. Set stop.minutes or stop.env_steps.")
    bases = {}
    for name in names:
        base = new_plan(load_config(config, {**changes, "population.sampler": name})).config
        first = RunFolder(folder / "runs" / f"{'fp' if name == 'afp' else name}-seed{base.seed}")
        bases[name] = _as_begun(base, first, config, changes, listener)
    seeds, runs = range(given.seed, given.seed + replicates), (folder / "runs").resolve()
    paths = {name: [runs / f"{name}-seed{seed}" for seed in seeds] for name in names}
    planned = {
        paths[name][number]: load_config(bases[name], {"seed": seed})
        for number, seed in enumerate(seeds)
        for name in names
    }
    from neupl.cluster.session import one_private_ray

    with RunFolder(folder).locked(), kept_global_state(), one_private_ray():
        pending = {
            path: wanted for path, wanted in planned.items() if _needs_training(path, wanted, listener)
        }
        train_all(pending, address, listener)
        everyone, sides = [path for name in names for path in paths[name]], combinations(paths.values(), 2)
        settings = Evaluation(episodes, exploit=exploit, address=address)
        return evaluate_all(everyone, list(sides), settings, folder, listener)


def study_folder(config: str | Path | Config, out: str | Path | None) -> Path:
    """The same at each call, so that the same command goes on where it stopped."""
    name = "study" if isinstance(config, Config) else f"{Path(config).stem}-study"
    return Path("runs", name) if out is None else Path(out).expanduser()


def _checked(samplers: Iterable[str]) -> list[str]:
    given = [samplers] if isinstance(samplers, str) else samplers
    names = [name for entry in given for name in entry.lower().replace(",", " ").split()]
    for name in (name for name in names if name not in CHOICES):
        raise UserError(f"--samplers: a study cannot run {name!r}. {did_you_mean(name, CHOICES)}")
    if len(names) < 2 or len(set(names)) < len(names):
        raise UserError("--samplers needs two or more, each once, as in --samplers fp afp self.")
    return names


def _as_begun(
    base: Config, first: RunFolder, source: str | Path | Config, changes: dict[str, Any], listener: Listener
) -> Config:
    """A study that an earlier release began goes on with its defaults, where the user chose none."""
    if not first.holds_a_run() or not _is_an_earlier_releases(first):
        return base
    stored = first.read_config()
    chosen = {*changes, *keys_chosen_in(source)}
    found = differences(stored, base, ("population", "model", "appo"))
    kept = {key: old for key, (old, _) in found.items() if key not in {*chosen, "population.sampler"}}
    # A way to read the game that the earlier release did not have stays off.
    said = {*stored.game.options, *load_config(source, changes).game.options}
    off = {key: value for key, value in Reading() if key in base.game.options.keys() - said}
    base = base.model_copy(update={"game": base.game.model_copy(update={"options": base.game.options | off})})
    if kept:
        listener.notice(f"Going on as the study began: {' '.join(f'{k}={v}' for k, v in kept.items())}")
    return load_config(base, kept)


def _is_an_earlier_releases(run: RunFolder) -> bool:
    if lacks_later_settings(run.read_config().model_dump()):
        return True
    checkpoint = load_newest(run.checkpoints, lambda _: None, with_trainer=False)
    return checkpoint is not None and checkpoint.state.versions.get("neupl") != neupl.__version__


def _needs_training(path: Path, wanted: Config, listener: Listener) -> bool:
    from neupl.training.schedule import is_finished

    run = RunFolder(path)
    if not run.holds_a_run():
        return True
    for key, (old, new) in differences(run.read_config(), wanted, DECIDES_RESULTS).items():
        raise UserError(f"{path} belongs to a study with {key}={old}, not {new}. Choose another --out.")
    checkpoint = load_newest(run.checkpoints, listener.notice, with_trainer=False)
    if checkpoint is None or not is_finished(wanted, checkpoint.state):
        return True
    listener.notice(f"{path.name} is finished already.")
    return False
