"""Frames a second with 1, 2, 4 and 8 runners, in a game that sleeps a millisecond for each frame."""

import argparse
import tempfile
import time

import neupl
from neupl.basics.arrays import IntArray
from neupl.cluster.session import ray_session
from neupl.envs import Step
from neupl.envs.tinyfighter.game import Rules, TinyFighter
from neupl.experiment.run_folder import RunFolder
from neupl.settings.schema import Config, Resources

RUNNERS = (1, 2, 4, 8)


class SlowFighter(TinyFighter):
    def __init__(self, games: int, seed: int) -> None:
        super().__init__(games, seed, Rules())

    def advance(self, actions: IntArray) -> Step:
        time.sleep(0.001 * self.games)
        return super().advance(actions)

    @property
    def starts_anywhere(self) -> bool:
        return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="of which the first third is left out")
    seconds, rates = parser.parse_args().seconds, []
    settings = {
        "game.name": "batched:benchmarks.scaling:SlowFighter",
        "appo.train_batch_size": 256,
        "appo.fold_forced_frames": False,  # so that every sample has as many frames
        "resources.games_per_runner": 16,
        "stop.minutes": seconds / 60,
        "log.every_seconds": 1,
    }
    with ray_session(Config(resources=Resources(env_runners=RUNNERS[-1])), None, print):
        for runners in RUNNERS:
            with tempfile.TemporaryDirectory() as folder:
                run = neupl.train("quick", settings | {"resources.env_runners": runners}, out=folder)
                first, *_, last = (
                    line for line in RunFolder(run).read_metrics() if line["seconds"] > seconds / 3
                )
            rates.append((last["env_steps"] - first["env_steps"]) / (last["seconds"] - first["seconds"]))
            print(
                f"{runners} runner(s): {rates[-1]:,.0f} frames/s, {rates[-1] / rates[0]:.1f} times one; "
                f"policy lag {last['policy_lag']:.1f}, {last['dropped_frames']} frames dropped",
                flush=True,
            )


if __name__ == "__main__":
    main()
