"""Game frames played and learned from each second: neupl beside stock RLlib and peers, in one run.

Rows take turns, so that a busy moment hurts all alike. Run it with nothing else going on.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.contenders import RESULT


class Row(NamedTuple):
    module: str
    candidates: list[dict[str, Any]]  # its settings, the best known first
    stretch: float = 1.0  # a slow row needs longer for enough batches


def ours(config: str, *overrides: str, parts: bool = False, stretch: float = 1.0) -> Row:
    return Row("ours", [{"config": config, "overrides": overrides, "parts": parts}], stretch)


def table_of(keys: str, *rows: tuple) -> list[dict[str, Any]]:
    return [dict(zip(keys.split(), row, strict=True)) for row in rows]


LIGHT = "model.name=light"
PAPER, FOLDED = "paper-tinyfighter", ("appo.fold_forced_frames=true", "resources.games_per_runner=640")
STOCK = "stock RLlib APPO"
ROWS = {
    STOCK: Row(
        "stock_rllib",
        table_of("runners games learners", (2, 40, 0), (1, 80, 0), (2, 10, 0), (2, 40, 1)),
        2,
    ),
    "Sample Factory": Row(
        "sample_factory_appo",
        table_of("games serial threads", (640, True, 2), (160, True, 2), (640, False, 1)),
    ),
    "PufferLib": Row("pufferlib_ppo", table_of("games threads", (640, 2), (160, 2), (2560, 2))),
    "neupl, RLlib's loss": ours(
        PAPER, "resources.games_per_runner=320", "resources.env_runners=0", "resources.learner_threads=2"
    ),
    "neupl, folded": ours(PAPER, *FOLDED, parts=True),
    "neupl, folded, bfloat16": ours(PAPER, *FOLDED, "resources.mixed_precision=true", parts=True),
    "shared, 11 agents": ours("tinyfighter"),
    "light, 11 agents": ours("tinyfighter", LIGHT, parts=True),
    "light, 110 agents": ours("tinyfighter", LIGHT, "population.size=110"),
    "light, 2,560 games": ours("tinyfighter", LIGHT, "resources.games_per_runner=2560"),
    "RWS, paper's network": ours(
        "paper-rws", "appo.train_batch_size=2048", "appo.rollout_fragment_length=16", parts=True, stretch=1.5
    ),
    "RWS, light": ours("rws", LIGHT, parts=True),
}
STAGES = ("batch_ms", "bare_update_ms", "update_ms", "bare_sample_ms", "sample_ms")


def run(row: Row, python: str, settings: dict[str, Any], seconds: float) -> dict[str, float]:
    command = [
        os.path.abspath(shutil.which(python) or python),
        "-m",
        f"benchmarks.contenders.{row.module}",
        json.dumps({"seconds": seconds * row.stretch, **settings}),
    ]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent.parent)}
    with tempfile.TemporaryDirectory() as scratch:  # PufferLib leaves a link wherever it is imported
        done = subprocess.run(command, capture_output=True, text=True, cwd=scratch, env=environment)
    if RESULT not in done.stdout:
        raise RuntimeError(f"{row.module} failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.split(RESULT)[1].splitlines()[0])


def best_settings(name: str, python: str, seconds: float) -> dict[str, Any]:
    row, rates = ROWS[name], []
    for settings in row.candidates if len(row.candidates) > 1 else ():
        rates.append(run(row, python, settings, seconds)["frames_per_second"])
        print(f"{name} with {settings}: {rates[-1]:,.0f}", flush=True)
    return row.candidates[int(np.argmax(rates or [0]))]


def report(found: dict[str, list[dict[str, float]]]) -> None:
    medians = {
        name: {key: np.median([one[key] for one in runs]) for key in runs[0]} for name, runs in found.items()
    }
    stock = medians.get(STOCK, {}).get("frames_per_second", np.nan)
    print("\n| trainer | frames a second (range) | times stock | frames a row | MB |\n|---|---|---|---|---|")
    for name, median in medians.items():
        rates, rate = [one["frames_per_second"] for one in found[name]], median["frames_per_second"]
        more = (
            f"{median['frames_per_row']:.1f} | {median['megabytes']:,.0f}"
            if "megabytes" in median
            else "1.0 | "
        )
        print(
            f"| {name} | {rate:,.0f} ({min(rates):,.0f} to {max(rates):,.0f}) | {rate / stock:.0f} | {more} |"
        )
    print(f"\n| trainer | {' | '.join(STAGES)} | share of the limit |\n|{'---|' * (len(STAGES) + 2)}")
    for name, median in medians.items():
        if "update_ms" in median:
            share = max(median["bare_update_ms"], median["bare_sample_ms"]) / median["batch_ms"]
            print(f"| {name} | {' | '.join(f'{median[stage]:.1f}' for stage in STAGES)} | {share:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample-factory", metavar="PYTHON", help="of an environment that has it")
    parser.add_argument("--pufferlib", metavar="PYTHON", help="of an environment that has it")
    parser.add_argument("--search", action="store_true", help="first try every setting of the others")
    parser.add_argument("--only", nargs="+", default=[""], help="rows whose names hold one of these")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=4)
    arguments = parser.parse_args()
    pythons = dict.fromkeys(ROWS, sys.executable) | {
        "Sample Factory": arguments.sample_factory,
        "PufferLib": arguments.pufferlib,
    }
    names = [name for name in ROWS if pythons[name] and any(word in name for word in arguments.only)]
    chosen = {
        name: best_settings(name, pythons[name], arguments.seconds)
        if arguments.search
        else ROWS[name].candidates[0]
        for name in names
    }
    found: dict[str, list[dict[str, float]]] = {name: [] for name in names}
    for _ in range(arguments.repeats):
        for name in names:
            found[name].append(run(ROWS[name], pythons[name], chosen[name], arguments.seconds))
    report(found)


if __name__ == "__main__":
    main()
