"""Breaks one thing after another while a run trains on a small cluster, and checks what is lost."""

import argparse
import os
import re
import resource
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from benchmarks.mini_cluster import WORKERS, Command, MiniCluster, alive, family, kill, wait_for
from neupl.experiment.checkpoints import checkpoint_paths
from neupl.experiment.run_folder import RunFolder

INTERVAL = 3.0
SLACK = 1.5  # seconds: a checkpoint waits for the update in progress, on a machine with too few cores
RUNNER, LEARNER = "PopulationRunner", "_WrappedExecutable"


class Drill:
    def __init__(self, cluster: MiniCluster, cut_seconds: float) -> None:
        self.cluster, self.cut_seconds = cluster, cut_seconds
        self.disk = cluster.folder / "disk"
        self.run = RunFolder(self.disk / "run")

    def go(self) -> Iterator[str]:
        """Yields a line for each fault that was survived, and raises at the first that was not."""
        settings = [f"checkpoint.every_seconds={INTERVAL}", "log.every_seconds=0.5", "stop.minutes=60"]
        with self._small_disk():
            self._train("quick", *settings, "resources.env_runners=3", "--out", self.run.path)
            self.trainer.wait_for(lambda: len(self._seeds()) == 3, "three runners with different games")
            for fault in (
                self.second_trainer,
                self.runner,
                self.network,
                self.node,
                self.driver,
                self.learner,
                self.full_disk,
                self.cut_checkpoint,
            ):
                yield f"{fault.__name__.replace('_', ' ')}: {fault()}"
            self.trainer.process.terminate()
            self.trainer.finish()
            steps = [line["env_steps"] for line in self.run.read_metrics()]
            assert (np.diff(steps) > 0).all(), "metrics.jsonl doubles back"
        wait_for(
            lambda: not self.cluster.actors(RUNNER) + self.cluster.actors(LEARNER), "our actors to leave"
        )
        yield "no process of ours is left"

    def second_trainer(self) -> str:
        output = self.cluster.neupl("train", "--resume", self.run.path).finish(status=2)
        assert "Another trainer" in output
        return "refused"

    def runner(self) -> str:
        before = self._seeds()
        kill(self.cluster.actors(RUNNER)[:1])
        self.trainer.wait_for(lambda: self._seeds() - before, "a new runner with games of its own")
        return self._said("Replaced")

    def network(self) -> str:
        self.cluster.set_connected(WORKERS[0], False)
        time.sleep(self.cut_seconds / 2)
        frames = self._last()["env_steps"]
        time.sleep(self.cut_seconds / 2)
        assert self._last()["env_steps"] > frames, "training stood still"
        self.cluster.set_connected(WORKERS[0], True)
        self._goes_on(
            lambda: self.cluster.ip(WORKERS[0]) in {runner["node"] for runner in self._last()["runners"]}
        )
        return f"trained through a cut of {self.cut_seconds:g} s, and took the node's runners back"

    def node(self) -> str:
        before = self._seeds()
        kill(family(self.cluster.nodes[WORKERS[1]]))
        self._goes_on()
        self.cluster.start_node(WORKERS[1])
        self.trainer.wait_for(lambda: self._seeds() - before, "the node's runners to be replaced")
        return self._said("Lost")

    def driver(self) -> str:
        processes, reached = family(self.trainer.process), self._last()["seconds"]
        self.trainer.process.kill()
        wait_for(
            lambda: not any(map(alive, processes)) and not self.cluster.actors(RUNNER), "its actors to leave"
        )
        self._resume("resources.env_runners=1", "resources.learners=1")
        assert self._last()["seconds"] > reached - INTERVAL - SLACK
        return self._said("Resuming", intervals=1)

    def learner(self) -> str:
        kill(self.cluster.actors(LEARNER))
        self._goes_on(lambda: self._last()["learner_restarts"] == 1)
        return self._said("Lost a learner", intervals=1)

    def full_disk(self) -> str:
        ballast = self.disk / "ballast"
        if os.path.ismount(self.disk):
            with suppress(OSError), ballast.open("wb", buffering=0) as file:
                while file.write(bytes(2**16)):
                    pass
        else:  # no file may grow as large as a checkpoint's
            self.trainer.process.rlimit(resource.RLIMIT_FSIZE, (2**16, 2**16))
        self.trainer.finish(status=1)
        ballast.unlink(missing_ok=True)
        return self._said("Error: Cannot save", intervals=1)

    def cut_checkpoint(self) -> str:
        os.truncate(checkpoint_paths(self.run.checkpoints)[0] / "weights.safetensors", 1000)
        self._resume("resources.learners=0")
        assert "weights.safetensors is cut off" in self.trainer.output
        return self._said("Resuming", intervals=2)

    def _train(self, *arguments: object) -> None:
        self.trainer: Command = self.cluster.neupl("train", *arguments, "--address", self.cluster.address)

    def _resume(self, *overrides: str) -> None:
        self._train("--resume", self.run.path, *overrides)
        self.trainer.wait_for(lambda: " frames | " in self.trainer.output, "the resume")
        self._goes_on()

    def _goes_on(self, condition: Callable[[], bool] = lambda: True) -> None:
        """Until the condition holds, and then until the next checkpoint."""
        self.trainer.wait_for(condition, "the recovery")
        newest = checkpoint_paths(self.run.checkpoints)[0]
        self.trainer.wait_for(lambda: checkpoint_paths(self.run.checkpoints)[0] > newest, "a new checkpoint")

    def _last(self) -> dict:
        return [{"runners": [], "learner_restarts": 0}, *self.run.read_metrics()][-1]

    def _seeds(self) -> set[int]:
        return {runner["seed"] for line in self.run.read_metrics() for runner in line["runners"]}

    def _said(self, start: str, intervals: int = 0) -> str:
        lines = self.trainer.wait_for(lambda: re.findall(f"(?m)^{start}.*", self.trainer.output), repr(start))
        for lost in re.findall(r"([\d.]+) s of training", lines[-1]):
            assert float(lost) <= intervals * (INTERVAL + SLACK), lines[-1]
        return lines[-1].replace(str(self.disk), "")

    @contextmanager
    def _small_disk(self) -> Iterator[None]:
        self.disk.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "none", str(self.disk)]
        mounted = subprocess.run(mount).returncode == 0
        try:
            yield
        finally:
            if mounted:
                subprocess.run(["umount", "--lazy", str(self.disk)], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cut-seconds", type=float, default=30)
    arguments, began = parser.parse_args(), time.monotonic()
    with MiniCluster() as cluster:
        drill = Drill(cluster, arguments.cut_seconds)
        try:
            for line in drill.go():
                print(f"{time.monotonic() - began:4.0f} s  {line}", flush=True)
        except TimeoutError:
            print(drill.trainer.output)
            raise


if __name__ == "__main__":
    main()
