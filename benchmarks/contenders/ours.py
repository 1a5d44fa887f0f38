"""neupl's own trainer. It uses only what every release offers, so it can time an earlier one too."""

import json
import tempfile
import time
from typing import Any

import psutil

import neupl
from benchmarks.contenders import WARM_UP_SECONDS, serve


def megabytes(process: psutil.Process) -> float:
    """The proportional set size of a process and all below it."""
    members = [process, *process.children(recursive=True)]
    return sum(member.memory_full_info().pss for member in members if member.status() != "zombie") / 2**20


def measure(seconds: float, config: str, overrides: list[str]) -> dict[str, float]:
    limits = [
        f"stop.minutes={(seconds + WARM_UP_SECONDS) / 60}",
        "stop.env_steps=null",
        "log.every_seconds=1",
    ]
    found = {}

    class Watcher(neupl.Listener):
        def progress(self, line: Any, share_done: float) -> None:
            found.setdefault("start_seconds", time.time() - psutil.Process().create_time() - line["seconds"])
            found.update({"megabytes": megabytes(psutil.Process())} if share_done >= 1 else {})

    with tempfile.TemporaryDirectory() as folder:
        run = neupl.train(config, [*limits, *overrides], out=folder, listener=Watcher())
        every = map(json.loads, (run / "metrics.jsonl").read_text().splitlines())
        lines = [line for line in every if line["seconds"] >= WARM_UP_SECONDS]
    first, last = lines[0], lines[-1]
    if "decisions" in last:
        decisions = last["decisions"] - first["decisions"]
    else:  # with forced frames folded, every row is one
        decisions = sum(
            (b["updates"] - a["updates"]) * b["batch_rows"] for a, b in zip(lines, lines[1:], strict=False)
        )
    return found | {"decisions_per_second": decisions / (last["seconds"] - first["seconds"])}


if __name__ == "__main__":
    serve(measure, peer=False)
