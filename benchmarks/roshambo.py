"""Scores players as Lanctot et al. (arXiv 2303.03196) do: the mean against all 43 bots, less the best bot's.

python -m benchmarks.roshambo bot:greenberg run:runs/roshambo
"""

import argparse

import numpy as np
import pyspiel

from neupl.envs.probe import probe
from neupl.evaluation.matches import Arena, play_matches
from neupl.opponents.catalogue import open_opponent
from neupl.settings.loading import load_config


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("players", nargs="+", metavar="PLAYER")
    parser.add_argument("--episodes", type=int, default=100, help="against each bot")
    given, config = parser.parse_args(), load_config("roshambo")
    bots, spec = [f"bot:{name}" for name in pyspiel.roshambo_bot_names()], probe("roshambo", {})
    met = np.isin(bots, config.population.opponents)
    for player in given.players:
        fixed = tuple(open_opponent(name, config.game, spec, print).make_player for name in (player, *bots))
        arena = Arena(config.game.make, 256, lambda *_: np.zeros(0, np.float32), fixed)
        pairs = np.array([(-1, -2 - number) for number in range(len(bots))])
        mean, stderr = play_matches(arena, pairs, given.episodes, np.random.default_rng(0)).returns
        worst, error = mean.argmin(), np.linalg.norm(stderr) / len(bots)
        print(
            f"{player}: score {mean.mean() + mean[worst]:.1f} ± {np.hypot(error, stderr[worst]):.1f}; mean "
            f"{mean.mean():.1f}, of the config's bots {mean[met].mean():.1f} and of the others "
            f"{mean[~met].mean():.1f}; {bots[worst]} wins {-mean[worst]:.1f}, and the best of the others "
            f"{-mean[~met].min():.1f}"
        )


if __name__ == "__main__":
    main()
