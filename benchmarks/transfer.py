"""What sharing gains: the frames that 11 TinyFighter agents need to become best responses, by network."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import neupl
from neupl.cluster.session import ray_session
from neupl.envs import GameSpec
from neupl.experiment.run_folder import RunFolder
from neupl.models.light import Options
from neupl.models.shared import SharedNetwork
from neupl.settings.schema import Config, Resources

BARS = (8, 12)  # of the later agents' mean return against their mixtures
NETWORKS = {"shared": "shared", "unshared": "benchmarks.transfer:Unshared", "light": "light"}


class Unshared(SharedNetwork):
    """The default network with its shared weights frozen, which tells sharing from whitening."""

    def __init__(self, game: GameSpec, agents: int, opponents: int) -> None:
        super().__init__(game, agents, opponents, Options())
        self.stop_sharing()


def frames_needed(lines: list[dict[str, Any]], bar: float) -> str:
    for line in lines:
        if np.mean([earned or 0 for earned in line["returns"][1:]]) >= bar:
            return f"{line['env_steps'] / 1e6:.1f}M"
    return "never"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="overrides for every run")
    arguments = parser.parse_args()
    with ray_session(Config(resources=Resources(env_runners=1)), None, print):
        for seed in range(1, arguments.seeds + 1):
            for label, name in NETWORKS.items():
                with tempfile.TemporaryDirectory() as scratch:
                    settings = [f"model.name={name}", f"seed={seed}", "stop.env_steps=8e6", *arguments.set]
                    run = neupl.train("tinyfighter", [*settings, "log.every_seconds=1"], out=Path(scratch))
                    lines = list(RunFolder(run).read_metrics())
                    final = neupl.evaluate(run, episodes=100)["runs"][0]["within_population_exploitability"]
                needed = ", ".join(f"{bar} after {frames_needed(lines, bar)}" for bar in BARS)
                print(
                    f"{label}, seed {seed}: {needed}; at the end {np.mean(final):.1f}, least {min(final):.1f}"
                )


if __name__ == "__main__":
    main()
