"""What `init_from` saves: after a change of rules, and when a sequential population grows."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import neupl
from benchmarks.heuristics import GOOFSPIEL, ONE_CORE, exactly
from neupl.cluster.session import ray_session
from neupl.experiment.checkpoints import path_for
from neupl.settings.schema import Config, Resources

# What follows `neupl train`, the change of rules, and the frames of a run from scratch.
RULES = {
    "tinyfighter": ("quick population.size=6", "game.options.leg=15 game.options.recovery=8", 6_000_000),
    "goofspiel": (
        f"leduc population.size=4 {GOOFSPIEL}",
        "game.options.returns_type=point_difference",
        3_000_000,
    ),
}


def train(command: str, frames: int, seed: int, out: Path) -> Path:
    config, *overrides = command.split()
    neupl.train(config, [*overrides, *ONE_CORE, f"stop.env_steps={frames}", f"seed={seed}"], out=out)
    return out


def against_random(run: Path, seed: int) -> str:
    """The last mixture's return, and its exploitability where that is exact."""
    result = neupl.evaluate(run, seed=seed, episodes=400 if "tinyfighter" in str(run) else 2000)["runs"][0]
    exact = f" ({result['exact_exploitability'][-1]:.3f})" if "exact_exploitability" in result else ""
    return f"{np.dot(result['last_mixture'], result['vs_random']):.3g}{exact}"


def after_a_change(game: str, seed: int, folder: Path) -> str:
    command, change, frames = RULES[game]
    old, changed = train(command, frames, seed, folder / "old"), f"{command} {change}"
    carried = train(f"{changed} init_from={old}", frames // 3, seed, folder / "carried")
    runs = {
        "the old run": old,
        "the new one's start": path_for(carried / "checkpoints", 0),
        "its end, after a third of the frames": carried,
        "from scratch": train(changed, frames, seed, folder / "scratch"),
        "from scratch in a third": train(changed, frames // 3, seed, folder / "short"),
    }
    return ", ".join(f"{name} {against_random(run, seed)}" for name, run in runs.items())


def growing(seed: int, folder: Path) -> str:
    """The two runs together have the frames of `large`."""
    command = "large population.schedule=sequential"
    small = train(f"{command} population.size=33", 21_950_000 * 33 // 65, seed, folder / "small")
    grown = train(f"{command} init_from={small}", 21_950_000 * 32 // 65, seed, folder / "grown")
    return ", then ".join(f"{exactly(run)['exploitability']:.4f}" for run in (small, grown))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*RULES, "growing"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    given = parser.parse_args()
    with ray_session(Config(resources=Resources(env_runners=0)), None, print):
        for case in given.cases:
            for seed in given.seeds:
                with tempfile.TemporaryDirectory(prefix=case) as name:
                    line = (
                        after_a_change(case, seed, Path(name)) if case in RULES else growing(seed, Path(name))
                    )
                print(f"{case}, seed {seed}: {line}", flush=True)


if __name__ == "__main__":
    main()
