"""A long run of `quick` as a user starts it: the time to start, and memory and disk over its life."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.contenders.ours import megabytes
from neupl.experiment.run_folder import RunFolder

WARM_UP = 0.1  # of the run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "output"), "wb") as output:
        run, began, samples = RunFolder(Path(folder, "run")), time.monotonic(), []
        command = [
            sys.executable,
            "-m",
            "neupl",
            "train",
            "quick",
            f"stop.minutes={minutes}",
            "--out",
            str(run.path),
        ]
        trainer = psutil.Popen(command, stdout=output)
        while trainer.poll() is None and not (first := next(run.read_metrics(), None)):
            time.sleep(0.1)
        print(f"Training began after {time.monotonic() - began - first['seconds']:.0f} s", flush=True)
        for _ in range(58):
            time.sleep(minutes)
            on_disk = sum(path.stat().st_size for path in run.checkpoints.glob("step-*/*"))
            private = sum(
                member.memory_full_info().uss for member in (trainer, *trainer.children(recursive=True))
            )
            samples.append((megabytes(trainer), private / 2**20, on_disk / 2**20))
        assert trainer.wait() == 0
        print(f"{list(run.read_metrics())[-1]['env_steps']:,} frames")
    for name, column in zip(("PSS", "private memory", "checkpoints"), np.array(samples).T, strict=True):
        start, end = np.median(column[int(WARM_UP * 60) :][:5]), np.median(column[-5:])
        print(
            f"{name}: {start:,.1f} MB after warm-up, {end:,.1f} at the end ({end / start - 1:+.1%}), "
            f"at most {column.max():,.1f}"
        )


if __name__ == "__main__":
    main()
