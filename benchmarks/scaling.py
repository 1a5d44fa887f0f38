"""Frames a second with more and more real runners and a remote learner, over the two nodes of a cluster."""

import argparse
import shutil
import time

from benchmarks import sleeping
from benchmarks.mini_cluster import MiniCluster
from neupl.experiment.run_folder import RunFolder

GAMES, FRAGMENT = 64, 16
SETTINGS = [
    "game.name=batched:sleeping:SlowFighter",
    "appo.fold_forced_frames=false",  # so that every sample has as many frames
    "appo.train_batch_size=4096",
    f"appo.rollout_fragment_length={FRAGMENT}",
    f"resources.games_per_runner={GAMES}",
    "resources.learners=1",
    "stop.minutes=60",
]


def measure(cluster: MiniCluster, runners: int, seconds: float) -> dict[str, float]:
    """From when every runner has played."""
    run = RunFolder(cluster.folder / f"run-{runners}")
    where = [f"resources.env_runners={runners}", "--out", run.path, "--address", cluster.address]
    trainer = cluster.neupl("train", "quick", *SETTINGS, *where)

    def heard() -> set[tuple[str, int]]:
        return {(each["node"], each["seed"]) for line in run.read_metrics() for each in line["runners"]}

    trainer.wait_for(lambda: len(heard()) == runners, "every runner", 600)
    time.sleep(5)
    (*_, first), cpu = run.read_metrics(), sum(trainer.process.cpu_times()[:2])
    time.sleep(seconds)
    (*_, last), cpu = run.read_metrics(), sum(trainer.process.cpu_times()[:2]) - cpu
    trainer.process.terminate()
    trainer.finish()
    pace = (last["env_steps"] - first["env_steps"]) / (last["seconds"] - first["seconds"])
    return {
        "frames a second": pace,
        "nodes": len({node for node, _ in heard()}),
        "policy lag": last["policy_lag"],
        "frames dropped": last["dropped_frames"],
        "ms of the driver for each sample": 1000 * cpu / seconds * GAMES * FRAGMENT / pace,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runners", type=int, nargs="+", default=[1, 8, 32])
    parser.add_argument("--seconds", type=float, default=40)
    given = parser.parse_args()
    with MiniCluster(cpus=max(given.runners) // 2 + 1) as cluster:
        shutil.copy(sleeping.__file__, cluster.folder)
        for runners in given.runners:
            found = measure(cluster, runners, given.seconds)
            print(
                f"{runners} runner(s):", ", ".join(f"{x:.5g} {name}" for name, x in found.items()), flush=True
            )


if __name__ == "__main__":
    main()
