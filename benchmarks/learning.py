"""Trains on fixed seeds and checks each learning target in fresh games. Prints one line for each run."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import neupl
from neupl.cluster.session import ray_session
from neupl.evaluation.assess import arena_of
from neupl.evaluation.matches import play_matches
from neupl.experiment.config import Config, Resources
from neupl.experiment.loading import load_config
from neupl.experiment.trained import open_run
from neupl.matrix import open_game
from neupl.opponents.catalogue import mixture_of, open_opponent

SCRIPTS = [f"script:neupl.envs.tinyfighter.scripts:{name}" for name in ("rusher", "poker", "counter")]
Verdicts = Iterator[tuple[str, bool | None]]  # a line, and whether it meets its target if it has one


class Runs:
    def __init__(self, folder: Path, overrides: list[str], seeds: int, samplers: list[str]) -> None:
        self._samplers = samplers
        self._folder, self._overrides, self.seeds = folder, overrides, range(1, seeds + 1)

    def run(self, config: str, *overrides: str, **evaluation: Any) -> dict[str, Any]:
        self.last = Path(tempfile.mkdtemp(prefix=f"{config}-", dir=self._folder))
        neupl.train(config, [*overrides, *self._overrides], out=self.last)
        result = neupl.evaluate(self.last, **evaluation)["runs"][0]
        cost = f"{result['env_steps'] / 1e6:.1f}M frames, {result['seconds']:.0f} s"
        return result | {"label": f"{' '.join([config, *overrides])} ({cost})"}

    def paired(self, config: str, *overrides: str) -> Iterator[dict[str, Any]]:
        for seed, sampler in product(self.seeds, self._samplers):
            yield self.run(config, *overrides, f"population.sampler={sampler}", f"seed={seed}")


def quick(runs: Runs) -> Verdicts:
    for run in runs.paired("quick"):
        first, later = run["vs_random"][0], min(run["within_population_exploitability"])
        gap, weakest = max(run["response_gap"]), min(run["vs_random"])
        mixture = np.dot(run["last_mixture"], run["vs_random"])
        yield (
            f"{run['label']}: agent 1 {first:.1f}, weakest later agent {later:.1f}, gap {gap:.1f}; against "
            f"random: weakest agent {weakest:.1f}, last mixture {mixture:.1f}; "
            f"{len(run['warnings'])} warnings",
            first >= 15 and later >= 12 and gap <= 2 and weakest >= 0 and mixture >= 10,
        )


def paper_network(runs: Runs) -> Verdicts:
    for seed in runs.seeds:
        run = runs.run("paper-network", f"seed={seed}")
        later = run["within_population_exploitability"]
        distance = np.array(run["policy_distance"])[np.triu_indices(len(later) + 1, 1)].min()
        yield (
            f"{run['label']}: agent 1 {run['vs_random'][0]:.1f}, later agents {np.round(later, 1).tolist()}, "
            f"least distance between two policies {distance:.2f}",
            min(later) >= 8,
        )


def kuhn(runs: Runs) -> Verdicts:
    for run in runs.paired("kuhn"):
        yield (
            f"{run['label']}: {run['exact_exploitability'][-1]:.3f}",
            run["exact_exploitability"][-1] <= (0.06 if run["sampler"] == "afp" else 0.10),
        )


def poker_variants(runs: Runs) -> Verdicts:
    leduc = "game.name=openspiel:leduc_poker"
    for overrides in (
        ["population.sampler=nash"],
        ["population.schedule=sequential"],
        [leduc],
        [leduc, "population.sampler=fp"],
    ):
        run = runs.run("kuhn", *overrides)
        yield f"{run['label']}: {run['exact_exploitability'][-1]:.3f}", None


def regrets(run: Path, game: str) -> np.ndarray:
    """How much more than each of agents 2..n a best response earns against its mixture, computed exactly."""
    population, table = neupl.load(run), open_game(game).payoffs
    seen, agents = population.make_env().reset()[0], range(1, population.size + 1)
    rows, columns = (
        np.array([population.agent(number).probabilities(seen[name])[:size] for number in agents])
        for name, size in zip(seen, table.shape, strict=True)
    )
    graph = population.interaction_graph[1:]
    seats = ((graph @ columns @ table.T, rows[1:]), (-graph @ rows @ table, columns[1:]))
    return sum(earnings.max(axis=1) - (earnings * own).sum(axis=1) for earnings, own in seats) / 2


def matrix(runs: Runs) -> Verdicts:
    for game in ("gaussian:10x10", "cyclic:5"):
        for run in runs.paired("matrix", f"game.name=matrix:{game}"):
            regret = regrets(runs.last, game).max()
            yield f"{run['label']}: largest regret {regret:.4f}", regret <= 0.05


def tic_tac_toe(runs: Runs) -> Verdicts:
    game = "game.name=pettingzoo:pettingzoo.classic.tictactoe_v3:env"
    run = runs.run("quick", game, "population.size=2", "stop.minutes=null", "stop.env_steps=5e5")
    yield (
        f"{run['label']}: agent 1 {run['vs_random'][0]:+.2f} ± {run['vs_random_stderr'][0]:.2f}",
        run["vs_random"][0] >= 0.8,
    )


def rws(runs: Runs) -> Verdicts:
    run = runs.run("rws")
    scissors, rock, earned = run["summaries"][0][2], run["summaries"][1][0], run["payoffs"][1][0]
    yield (
        f"{run['label']}: agent 1 {scissors:.0%} scissors; agent 2 {rock:.0%} rock, earns {earned:+.1f}",
        scissors >= 0.6 and rock > 0.5 and earned >= 10,
    )
    real = arena_of(open_run(runs.last).on_backend("rws_meltingpot"))
    (mean,), (stderr,) = play_matches(real, np.array([[2, 1]]), 200, np.random.default_rng(0)).returns
    twins = run["payoff_stderr"][1][0]
    yield (
        f"agent 2 against 1: twin {earned:.1f} ± {twins:.1f}, Melting Pot {mean:.1f} ± {stderr:.1f}",
        abs(mean - earned) <= 3 * np.hypot(stderr, twins),
    )


def leduc(runs: Runs) -> Verdicts:
    for game, target in (("leduc_poker", 0.15), ("kuhn_poker", 0.01)):
        for seed in runs.seeds:
            run = runs.run("leduc", f"game.name=openspiel:{game}", f"seed={seed}", episodes=100)
            yield (
                f"{run['label']}: {run['exact_exploitability'][-1]:.3f}",
                run["exact_exploitability"][-1] <= target,
            )


def champion(runs: Runs) -> Verdicts:
    for seed in runs.seeds:
        run = runs.run(
            "champion", f"seed={seed}", versus=SCRIPTS, exploit=neupl.Exploit(env_steps=72_000_000)
        )
        strength, hole = np.dot(run["last_mixture"], run["vs_random"]), run["exploiter"][-1]["return"]
        scripts = ", ".join(f"{each['return']:+.1f}" for each in run["versus"])
        yield (
            f"{run['label']}: {strength:.1f} against random, {scripts} against the scripts; "
            f"exploiter {hole:.1f}",
            strength >= 17 and hole <= 8,
        )


def magnet(runs: Runs) -> Verdicts:
    """Whether self-play's regularisers help the other samplers, on Leduc poker."""
    for changes in ((), ("appo.magnet_coeff=0.7",), ("appo.final_entropy_fraction=0.5",)):
        for run in runs.paired("kuhn", "game.name=openspiel:leduc_poker", *changes):
            yield f"{run['label']}: {run['exact_exploitability'][-1]:.3f}", None


def scripts(runs: Runs) -> Verdicts:
    opponents = f"population.opponents=[{', '.join(SCRIPTS)}]"
    for seed in runs.seeds:
        run = runs.run("quick", "population.size=1", opponents, f"seed={seed}", versus=SCRIPTS, episodes=200)
        earned = [round(each["return"], 1) for each in run["versus"]]
        yield f"{run['label']}: {earned}", min(earned) > 0


def connect_four(runs: Runs) -> Verdicts:
    runs.run("board", episodes=2)
    run, budgets = open_run(runs.last), (10, 100, 1000)
    bots = (
        open_opponent(f"mcts:{budget}", run.config.game, run.game, print).make_player for budget in budgets
    )
    arena, pairs = (
        arena_of(run)._replace(fixed=(mixture_of(run), *bots)),
        np.array([[-1, -2], [-1, -3], [-1, -4]]),
    )
    for budget, score in zip(
        budgets, play_matches(arena, pairs, 200, np.random.default_rng(0)).outcomes, strict=True
    ):
        line = "{:,} frames, mcts:{}: {} wins, {} draws, {} losses"
        yield (
            line.format(run.checkpoint.state.counters.env_steps, budget, *score),
            score[0] > score[2] if budget == 100 else None,
        )


SUITES: dict[str, Callable[[Runs], Verdicts]] = {
    suite.__name__: suite
    for suite in (
        quick,
        paper_network,
        kuhn,
        poker_variants,
        matrix,
        tic_tac_toe,
        rws,
        leduc,
        champion,
        magnet,
        scripts,
        connect_four,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="overrides for every run")
    parser.add_argument("--seeds", type=int, default=3, help="for each sampler, counted from 1")
    parser.add_argument("--samplers", nargs="+", default=["fp", "afp"])
    parser.add_argument("--out", type=Path, default=Path("runs/learning"))
    arguments, missed = parser.parse_args(), 0
    arguments.out.mkdir(parents=True, exist_ok=True)
    overrides = ["resources.env_runners=1", *arguments.set]
    runs = Runs(arguments.out, overrides, arguments.seeds, arguments.samplers)
    runners = max(1, load_config(Config(), overrides).resources.env_runners or 0)  # an exploiter needs one
    with ray_session(Config(resources=Resources(env_runners=runners)), None, print):
        for line, met in (verdict for name in arguments.suites for verdict in SUITES[name](runs)):
            print(line, "" if met is None else "met" if met else "MISSED", flush=True)
            missed += met is not None and not met
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
