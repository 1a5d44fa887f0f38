"""Which runs are replicates of one another, and which may be compared at all."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError
from neupl.envs.batched import GameSpec
from neupl.envs.catalogue import rules_name
from neupl.evaluation.intervals import mean_of_replicates
from neupl.evaluation.results import Curve, Group, RunResult, Vector
from neupl.experiment.config import Config, Game
from neupl.experiment.loading import differences
from neupl.experiment.trained import TrainedRun


def require_one_game(runs: Sequence[TrainedRun]) -> None:
    first = runs[0]
    for other in runs[1:]:
        games = (first.config.game, other.config.game)
        require_same_game((first.name, other.name), games, (first.game, other.game))


def require_same_game(
    owners: tuple[str, str], games: tuple[Game, Game], specs: tuple[GameSpec, GameSpec]
) -> None:
    found = differences(Config(game=games[0]), Config(game=games[1]), ["game"])
    names = found.pop("game.name", None)
    if names and rules_name(names[0]) != rules_name(names[1]):
        found = {"game.name": names}
    if specs[0].version != specs[1].version:
        found.setdefault("the version of the rules", (specs[0].version, specs[1].version))
    for key, (one, two) in found.items():
        raise UserError(
            f"{owners[0]} and {owners[1]} do not play the same game: {key} is {one!s:.60} in one and "
            f"{two!s:.60} in the other. Only runs of one game can meet, or share a report."
        )


def group_runs(runs: Sequence[RunResult]) -> list[Group]:
    """Runs of one sampler, unless they differ in what would make a mean over them meaningless."""
    traits = [_traits(run) for run in runs]
    members: dict[str, list[RunResult]] = defaultdict(list)
    for run, own in zip(runs, traits, strict=True):
        peers = [other for peer, other in zip(runs, traits, strict=True) if peer.sampler == run.sampler]
        telling = [trait for index, trait in enumerate(own) if any(trait != peer[index] for peer in peers)]
        run.group = run.sampler.upper() if run.sampler in ("fp", "afp") else run.sampler.capitalize()
        run.group += f" ({', '.join(telling)})" if telling else ""
        members[run.group].append(run)
    return [_group(name, replicates) for name, replicates in members.items()]


def _traits(run: RunResult) -> tuple[str, ...]:
    population: dict[str, Any] = run.config["population"]
    fp_steps = f"{population['fp_steps']} FP steps" if run.sampler == "afp" else ""
    return f"{run.size} agents", fp_steps, population["schedule"], f"{run.config['model']['name']} network"


def _group(name: str, runs: list[RunResult]) -> Group:
    exact = [run.exact_exploitability for run in runs if run.exact_exploitability is not None]
    return Group(
        name=name,
        runs=[run.name for run in runs],
        worst_case_payoff=_worst_case([run.within_population_exploitability for run in runs]),
        exact_worst_case_payoff=_worst_case(exact) if exact else None,
    )


def _worst_case(exploitabilities: list[Vector]) -> Curve:
    return mean_curve(0.0 - np.array(exploitabilities))


def mean_curve(replicates: FloatArray) -> Curve:
    mean, z90, t90 = mean_of_replicates(replicates)
    return Curve(
        mean=mean.tolist(),
        ci90=None if z90 is None else z90.tolist(),
        ci90_t=None if t90 is None else t90.tolist(),
    )
