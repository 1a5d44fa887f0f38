"""Decisions learned from each second: neupl beside an earlier release, stock RLlib, peers and the limit.

Rows take turns, so that a busy moment hurts all alike. Run it with nothing else going on.
"""

import argparse
import sys
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import limit
from benchmarks.contenders import run_contender
from neupl.envs import make_batched
from neupl.envs.probe import random_actions


class Row(NamedTuple):
    module: str
    candidates: list[dict[str, Any]]  # its settings, the best known first
    stretch: float = 1.0  # a slow row needs longer for enough batches
    release: bool = False


def ours(name: str, config: str, *overrides: str, both: bool = False) -> dict[str, Row]:
    """With `both`, also the release's row."""
    row = Row("ours", [{"config": config, "overrides": overrides}])
    return {name: row} | ({f"{name}, the release": row._replace(release=True)} if both else {})


def table_of(keys: str, *rows: tuple) -> list[dict[str, Any]]:
    return [dict(zip(keys.split(), row, strict=True)) for row in rows]


PAPER = (
    "paper-tinyfighter",
    "appo.fold_forced_frames=true",
    "appo.target_network_update_freq=1",
    "resources.games_per_runner=640",
)
ROWS = {
    "stock RLlib APPO": Row(
        "stock_rllib", table_of("runners games learners", (1, 80, 0), (2, 40, 0), (2, 10, 0), (2, 40, 1)), 2
    ),
    "Sample Factory": Row(
        "sample_factory_appo",
        table_of("games serial threads", (640, True, 2), (160, True, 2), (640, False, 1)),
    ),
    "PufferLib": Row("pufferlib_ppo", table_of("games threads", (2560, 2), (640, 2), (160, 2))),
    **ours("the paper's network", *PAPER, both=True),
    **ours("bfloat16", *PAPER, "resources.mixed_precision=true"),
    **ours("shared", "tinyfighter", "model.options.central_critic=false", both=True),
    **ours("quick", "quick"),
    **ours("quick with memory", "quick", "model.memory=64"),
    **{
        name: row
        for config, schedule, size in product(
            ("tinyfighter", "large"), ("concurrent", "sequential"), (6, 129)
        )
        for name, row in ours(
            f"{config}, {schedule}, {size} agents",
            config,
            f"population.schedule={schedule}",
            f"population.size={size}",
        ).items()
    },
    **ours("RWS", "rws", both=True),
}


def share_with_a_choice() -> float:
    """Of TinyFighter's frames in random play. The others count frames, and are timed while still random."""
    game, rng, shares = make_batched("tinyfighter", 512), np.random.default_rng(0), []
    game.reset()
    for _ in range(600):
        shares.append((game.masks.sum(axis=2) > 1).mean())
        game.step(random_actions(game.masks, rng))
    return float(np.mean(shares))


def run(name: str, settings: dict[str, Any], given: argparse.Namespace) -> dict[str, float]:
    row = ROWS[name]
    python = {"Sample Factory": given.sample_factory, "PufferLib": given.pufferlib}.get(name, sys.executable)
    timed = {"seconds": given.seconds * row.stretch, **settings}
    found = run_contender(row.module, python, timed, given.release if row.release else None)
    if "frames_per_second" in found:
        found["decisions_per_second"] = found["frames_per_second"] * share_with_a_choice()
    return found


def best_settings(name: str, given: argparse.Namespace) -> dict[str, Any]:
    candidates = ROWS[name].candidates
    if len(candidates) == 1 or not given.search:
        return candidates[0]
    return max(candidates, key=lambda settings: run(name, settings, given)["decisions_per_second"])


def report(found: dict[str, list[dict[str, float]]]) -> None:
    peak = limit.peak()
    print(f"The peak of both cores is {peak / 1e9:.0f} billion multiply-adds a second.\n")
    print(
        "| trainer | decisions a second (range) | of the limit | MB | seconds to start |\n" + "|---" * 5 + "|"
    )
    for name, runs in found.items():
        row, rates = ROWS[name], [one["decisions_per_second"] for one in runs]
        cells = [name, f"{np.median(rates):,.0f} ({min(rates):,.0f} to {max(rates):,.0f})", "", "", ""]
        if row.module == "ours":
            needed = limit.multiply_adds(row.candidates[0]["config"], row.candidates[0]["overrides"])
            cells[2] = f"{np.median(rates) * needed / peak:.0%}" if needed else ""
            cells[3:] = (
                f"{np.median([one[key] for one in runs]):,.0f}" for key in ("megabytes", "start_seconds")
            )
        print(f"| {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="a checkout of release 0.3.0")
    parser.add_argument("--sample-factory", metavar="PYTHON", help="of an environment that has it")
    parser.add_argument("--pufferlib", metavar="PYTHON", help="of an environment that has it")
    parser.add_argument("--search", action="store_true", help="first try every setting of the others")
    parser.add_argument("--only", nargs="+", default=[""], help="rows whose names hold one of these")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=6)
    given = parser.parse_args()
    absent = {"Sample Factory": given.sample_factory, "PufferLib": given.pufferlib, "release": given.release}
    names = [
        name
        for name in ROWS
        if any(word in name for word in given.only)
        and all(there for key, there in absent.items() if key in name)
    ]
    chosen = {name: best_settings(name, given) for name in names}
    found: dict[str, list[dict[str, float]]] = {name: [] for name in names}
    for _ in range(given.repeats):
        for name in names:
            found[name].append(run(name, chosen[name], given))
    report(found)


if __name__ == "__main__":
    main()
