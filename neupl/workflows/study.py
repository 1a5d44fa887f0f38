"""`neupl.study`: FP and AFP on paired seeds, then the report."""

from pathlib import Path
from typing import Any

from neupl.basics.errors import UserError
from neupl.basics.listener import Listener
from neupl.experiment.checkpoints import load_newest
from neupl.experiment.config import Config
from neupl.experiment.loading import Overrides, differences, keys_chosen_in, load_config, parse_overrides
from neupl.experiment.run_folder import RunFolder
from neupl.experiment.stored import lacks_later_settings
from neupl.workflows.evaluate import DEFAULT_EPISODES, check_options, evaluate
from neupl.workflows.exploit import Exploit
from neupl.workflows.side_by_side import train_all
from neupl.workflows.train import new_plan

SAMPLERS = ("fp", "afp")
MAX_REPLICATES = 1000
DECIDES_RESULTS = ("seed", "game", "population", "model", "appo")


def study(
    config: str | Path | Config,
    overrides: Overrides = (),
    *,
    replicates: int,
    out: str | Path,
    episodes: int = DEFAULT_EPISODES,
    exploit: bool | Exploit = False,
    address: str | None = None,
    listener: Listener | None = None,
) -> dict[str, Any]:
    """Seeds count up from the config's. Called again, it skips finished runs and resumes the others."""
    listener, folder, changes = listener or Listener(), Path(out).expanduser(), parse_overrides(overrides)
    check_options(episodes, 0)
    if not 1 <= replicates <= MAX_REPLICATES:
        raise UserError(f"--replicates is from 1 to {MAX_REPLICATES}, not {replicates}.")
    base = load_config(config, changes)
    if "population.sampler" in changes or base.population.graph:
        raise UserError("A study runs both FP and AFP. Leave out population.sampler and population.graph.")
    base = new_plan(base).config
    if not base.has_an_end:
        raise UserError("A study's runs must end. Set stop.minutes or stop.env_steps.")
    base = _as_begun(base, RunFolder(folder / "runs" / f"fp-seed{base.seed}"), config, changes, listener)
    planned = {
        folder / "runs" / f"{sampler}-seed{seed}": load_config(
            base, {"seed": seed, "population.sampler": sampler}
        )
        for seed in range(base.seed, base.seed + replicates)
        for sampler in SAMPLERS
    }
    with RunFolder(folder).locked():
        pending = {
            path: wanted for path, wanted in planned.items() if _needs_training(path, wanted, listener)
        }
        train_all(pending, address, listener)
        paths = list(planned)
        return evaluate(
            paths[0::2],
            against=paths[1::2],
            out=folder,
            episodes=episodes,
            exploit=exploit,
            address=address,
            listener=listener,
        )


def _as_begun(
    base: Config, first: RunFolder, source: str | Path | Config, changes: dict[str, Any], listener: Listener
) -> Config:
    """A study that an earlier release began goes on with its defaults, where the user chose none."""
    if not first.holds_a_run() or not lacks_later_settings((stored := first.read_config()).model_dump()):
        return base
    chosen = {*changes, *keys_chosen_in(source)}
    found = differences(stored, base, ("population", "model", "appo"))
    kept = {
        key: old
        for key, (old, _) in found.items()
        if key not in chosen and (key.endswith("_share") or not key.startswith("population."))
    }
    if kept:
        listener.notice(f"Going on as the study began: {' '.join(f'{k}={v}' for k, v in kept.items())}")
    return load_config(base, kept)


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
