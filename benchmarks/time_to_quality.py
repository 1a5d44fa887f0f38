"""Exact exploitability on Leduc poker against training time: our samplers beside OpenSpiel's deep methods.

Each curve is kept in --out, and one that is there is not run again. Run it with nothing else going on.
"""

import argparse
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import neupl
from benchmarks.contenders import run_contender
from neupl.experiment.run_folder import RunFolder
from neupl.report.style import COLOURS, house_style, logarithmic, new_figure

Curve = list[tuple[float, float]]
PEERS = {"NFSP": "nfsp", "Deep CFR": "deep_cfr", "PSRO": "psro"}
FEW_MARKS = [0.1, 0.3, 1.0]  # for those whose policy is dear to work out
LEDUC = "game.name=openspiel:leduc_poker"
OURS = {"self": ("leduc",), "AFP": ("kuhn", LEDUC), "FP": ("kuhn", LEDUC, "population.sampler=fp")}


def ours(name: str, minutes: float | None, seed: int) -> Curve:
    """With no minutes, the config's own budget."""
    config, *overrides = OURS[name]
    budget = [f"stop.minutes={minutes}", "stop.env_steps=null"] if minutes else []
    with tempfile.TemporaryDirectory() as folder:
        run = neupl.train(config, [*overrides, *budget, f"seed={seed}", "log.every_seconds=1"], out=folder)
        lines = (line for line in RunFolder(run).read_metrics() if "exact_exploitability" in line)
        return [(line["seconds"], line["exact_exploitability"]) for line in lines]


def peer(name: str, minutes: float, seed: int, python: str) -> Curve:
    settings = {"peer": PEERS[name], "seconds": 60 * minutes, "seed": seed}
    return run_contender(
        "openspiel_peers", python, settings | ({} if name == "NFSP" else {"marks": FEW_MARKS})
    )


def draw(curves: dict[str, Curve], file: Path) -> None:
    with house_style():
        figure, axes = new_figure("Leduc poker: lower is harder to beat")
        figure.set_size_inches(7, 4)
        colours = dict(zip([*OURS, *PEERS], COLOURS, strict=False))
        for label, curve in curves.items():
            name, _, budget = label.partition(", ")
            style = "o--" if name in PEERS else "-" if budget else ":"
            owner = "OpenSpiel" if name in PEERS else "neupl"
            axes.plot(*np.array(curve).T, style, color=colours[name], markersize=4, label=f"{owner} {label}")
        logarithmic(axes, "xy")
        axes.set(xlabel="seconds of training", ylabel="exact exploitability")
        figure.legend(loc="outside right center")
        figure.savefig(file, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="for each peer; ours get a tenth")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--python", default=sys.executable, help="the peers'; PSRO needs OpenSpiel's JAX stack"
    )
    parser.add_argument("--only", nargs="+", default=[""], help="curves whose names hold one of these")
    parser.add_argument("--out", type=Path, default=Path("runs/time-to-quality"))
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    tenth = given.minutes / 10
    makers = {"self": partial(ours, "self", None, given.seed)}
    makers |= {f"{name}, {tenth:g} min": partial(ours, name, tenth, given.seed) for name in OURS}
    makers |= {name: partial(peer, name, given.minutes, given.seed, given.python) for name in PEERS}
    curves = {}
    for label, make in makers.items():
        kept = given.out / f"{label}.json"
        if not kept.exists() and any(word in label for word in given.only):
            kept.write_text(json.dumps(make()))
        if kept.exists():
            curves[label] = json.loads(kept.read_text())
            print(f"{label}: {curves[label][-1][1]:.3f} after {curves[label][-1][0]:.0f} s", flush=True)
    draw(curves, given.out / "time-to-quality.png")


if __name__ == "__main__":
    main()
