"""128 agents, one after another, on a matrix game: FP against AFP by exact exploitability."""

import argparse
from pathlib import Path

import numpy as np

import neupl
from benchmarks.learning import regrets
from neupl.basics.files import make_folder
from neupl.cluster.session import ray_session
from neupl.evaluation.exact import exploitability_of
from neupl.experiment.config import Config, Resources
from neupl.experiment.trained import open_run
from neupl.matrix import gaussian
from neupl.report import style
from neupl.report.matrix_figures import LOOKS

AGENTS, STRATEGIES = 128, 15
SETTINGS = [
    f"population.size={AGENTS}",
    "population.schedule=sequential",
    "population.steps_per_agent=40_000",
    "model.name=light",
    "appo.floor_coeff=0",
    "model.options.actor_width=32",
    "appo.lr=0.01",
    "appo.final_lr_fraction=1",
    "appo.entropy_coeff=0.3",
    "appo.final_entropy_fraction=0",
    "appo.train_batch_size=1024",
    "resources.games_per_runner=1024",
    "resources.env_runners=0",
    "stop.minutes=null",
]


def symmetric_game(folder: Path) -> str:
    """Standard normal payoffs, the same for both players."""
    payoffs = gaussian(STRATEGIES, STRATEGIES)
    np.save(make_folder(folder) / "game.npy", (payoffs - payoffs.T) / 2**0.5)
    return str(folder / "game.npy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("runs/sequential"))
    arguments = parser.parse_args()
    game = symmetric_game(arguments.out)
    settings = [*SETTINGS, f"game.name=matrix:{game}"]
    with ray_session(Config(resources=Resources(env_runners=1)), None, print), style.house_style():
        figure, axes = style.new_figure(f"{AGENTS} agents in sequence on a {STRATEGIES}×{STRATEGIES} game")
        for sampler, look in LOOKS.items():
            curves = []
            for seed in range(1, arguments.seeds + 1):
                folder = arguments.out / f"{sampler}-seed{seed}"
                run = open_run(
                    neupl.train(
                        "matrix", [*settings, f"population.sampler={sampler}", f"seed={seed}"], out=folder
                    )
                )
                curves.append(exploitability_of(run.make_game(1, 0).judge(), run.policy, run.mixtures))
                seconds = np.diff([moment for _, moment in run.checkpoint.state.schedule["frozen_at"]])
                quarters = ", ".join(f"{np.median(part):.2f}" for part in np.array_split(seconds, 4))
                found, regret = np.array(curves)[-1, [10, 63, -1]].round(3), regrets(folder, game).mean()
                print(f"{folder.name}: exploitability {found} at 11, 64, 128; mean regret {regret:.3f}")
                print(f"  seconds an agent, by quarter: {quarters}", flush=True)
            steps = np.arange(1, AGENTS + 1)
            axes.plot(steps, np.mean(curves, axis=0), label=sampler.upper(), **look)
            axes.fill_between(
                steps, np.min(curves, 0), np.max(curves, 0), color=look["color"], alpha=0.2, linewidth=0
            )
        style.logarithmic(axes, "xy")
        axes.set(xlabel="mixture t", ylabel="exact exploitability")
        axes.legend()
        style.save_figure(figure, arguments.out / "sequential")


if __name__ == "__main__":
    main()
