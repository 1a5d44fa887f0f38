"""Checkpoints: a folder of JSON and safetensors that appears whole or not at all. See docs/formats.md."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import safetensors.numpy
from pydantic import BaseModel, BeforeValidator, ValidationError, model_validator

from neupl.basics.arrays import Arrays
from neupl.basics.errors import UserError
from neupl.basics.files import write_durably
from neupl.envs.batched import GameSpec
from neupl.settings.earlier_releases import as_it_was, with_games_values
from neupl.settings.schema import Config

FORMAT, VERSION = "neupl-checkpoint", 1
STATE, WEIGHTS, TRAINER = "state.json", "weights.safetensors", "trainer.safetensors"
NAME = re.compile(r"step-\d{15}")


class Counters(BaseModel):
    """Totals over the run's life."""

    env_steps: int = 0
    seconds: float = 0.0
    updates: int = 0
    decisions: int = 0
    dropped_frames: int = 0
    runner_restarts: int = 0
    learner_restarts: int = 0


class Origin(BaseModel):
    """The checkpoint that `init_from` found."""

    run: str
    env_steps: int
    sha256: dict[str, str]


class State(BaseModel):
    format: Literal["neupl-checkpoint"] = "neupl-checkpoint"
    version: int = VERSION
    config: Annotated[Config, BeforeValidator(as_it_was)]
    game: GameSpec
    counters: Counters
    graph: list[list[float]]  # the interaction graph, and below it the last mixture
    schedule: dict[str, Any] = {}
    logs: dict[str, int] = {}  # each log file's length in bytes at this moment
    versions: dict[str, str] = {}
    sha256: dict[str, str] = {}
    origin: Origin | None = None

    @model_validator(mode="after")
    def _nothing_is_left_open(self) -> Self:
        self.config = with_games_values(self.config, self.game)
        return self

    @property
    def untrained_agents(self) -> list[int]:
        """Those that a sequential run has not reached, and that still have their first weights."""
        if not self.config.population.sequential:
            return []
        frozen_at = self.schedule.get("frozen_at", [])
        begun = self.counters.env_steps > (frozen_at[-1][0] if frozen_at else 0)
        reached = max(len(frozen_at) + begun, self.schedule.get("inherited", 0))
        return list(range(reached + 1, self.config.population.size + 1))


@dataclass(frozen=True)
class Checkpoint:
    state: State
    weights: Arrays
    trainer: Arrays = field(default_factory=dict)  # the target network and the optimiser


class DamagedCheckpoint(UserError):
    """An older checkpoint can stand in for this one."""


def checkpoint_paths(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted((path for path in folder.glob("step-*") if NAME.fullmatch(path.name)), reverse=True)


def path_for(folder: Path, env_steps: int) -> Path:
    return folder / f"step-{env_steps:015d}"


def save_checkpoint(folder: Path, checkpoint: Checkpoint, keep: int) -> Path:
    """Raises OSError, with every older checkpoint untouched, when the disk refuses."""
    final, partial = path_for(folder, checkpoint.state.counters.env_steps), folder / ".partial"
    if final.exists():
        return final
    files = {
        WEIGHTS: safetensors.numpy.save(checkpoint.weights),
        TRAINER: safetensors.numpy.save(checkpoint.trainer),
    }
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    files[STATE] = checkpoint.state.model_copy(update={"sha256": digests}).model_dump_json().encode()
    shutil.rmtree(partial, ignore_errors=True)
    try:
        partial.mkdir(parents=True)
        for name, data in files.items():
            write_durably(partial / name, data)
        partial.rename(final)
        for old in checkpoint_paths(folder)[keep:]:
            shutil.rmtree(old.rename(partial))  # renamed first, so that no reader meets half of it
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return final


def load_checkpoint(path: Path, with_trainer: bool = True) -> Checkpoint:
    state = _read_state(path / STATE)
    trainer = _read_tensors(path / TRAINER, state) if with_trainer else {}
    return Checkpoint(state, _read_tensors(path / WEIGHTS, state), trainer)


def load_newest(folder: Path, notify: Callable[[str], None], with_trainer: bool = True) -> Checkpoint | None:
    """The newest whole checkpoint, or None if there are none. `notify` hears of each one passed over."""
    problems = []
    for path in checkpoint_paths(folder):
        try:
            checkpoint = load_checkpoint(path, with_trainer)
        except DamagedCheckpoint as error:
            if not path.exists():  # a trainer pruned it under us, so there is a newer one
                return load_newest(folder, notify, with_trainer)
            problems.append(str(error))
            continue
        for problem in problems:
            notify(f"{problem} Using {path.name}, the newest whole checkpoint.")
        return checkpoint
    if problems:
        raise UserError(
            f"{problems[0]} No whole checkpoint is left: restore one from a copy, or train again."
        )
    return None


def set_aside_newer(folder: Path, env_steps: int) -> None:
    """Move damaged checkpoints out of the way of those that a resumed run will write."""
    for path in checkpoint_paths(folder):
        if path > path_for(folder, env_steps):
            aside = path.with_name(f"damaged-{path.name}")
            shutil.rmtree(aside, ignore_errors=True)
            path.rename(aside)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise DamagedCheckpoint(f"Cannot read {path}: {error.strerror}.") from None


def _read_state(path: Path) -> State:
    data = _read(path)
    try:
        content = json.loads(data)
    except ValueError:
        raise DamagedCheckpoint(f"{path} is cut off, or is not JSON.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DamagedCheckpoint(f"{path} is not a neupl checkpoint.")
    if content.get("version") != VERSION:
        raise UserError(f"{path} has format version {content.get('version')}, not {VERSION}. Upgrade neupl.")
    try:
        return State.model_validate(content)
    except ValidationError as error:
        key = ".".join(str(part) for part in error.errors()[0]["loc"])
        raise DamagedCheckpoint(f"{path} is damaged at {key}.") from None


def _read_tensors(path: Path, state: State) -> Arrays:
    data = _read(path)
    if hashlib.sha256(data).hexdigest() != state.sha256.get(path.name):
        raise DamagedCheckpoint(f"{path} is cut off, or belongs to another checkpoint: its checksum differs.")
    try:
        return safetensors.numpy.load(data)
    except safetensors.SafetensorError:
        raise DamagedCheckpoint(f"{path} is not a safetensors file.") from None
