"""metrics.jsonl and TensorBoard's event files, which a resume cuts back to its checkpoint."""

import io
import json
import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from neupl.basics.arrays import FloatArray
from neupl.experiment.run_folder import RunFolder
from neupl.experiment.table_image import table_image

METRICS_VERSION = 1
SCALAR_TAGS = {
    "policy_loss": "loss/policy",
    "value_loss": "loss/value",
    "total_loss": "loss/total",
    "grad_norm": "loss/grad_norm",
    "lr": "loss/lr",
    "policy_lag": "system/policy_lag",
    "frames_per_second": "system/throughput",
    "decisions_per_second": "system/decisions_per_second",
    "learner_idle": "system/learner_idle",
    "exact_exploitability": "exploitability/exact",
    "dropped_frames": "system/dropped_frames",
}
PER_AGENT_TAGS = {"returns": "return", "entropy": "entropy", "episode_length": "episode_length"}


class RunLog:
    def __init__(self, run: RunFolder, lengths: Mapping[str, int], env_steps: int) -> None:
        """Drop what was logged after the checkpoint that recorded `lengths`, and go on from there."""
        self._run = run
        run.tensorboard.mkdir(exist_ok=True)
        run.metrics.touch()
        for name, path in self._files().items():
            if name in lengths or path == run.metrics:
                os.truncate(path, min(lengths.get(name, 0), path.stat().st_size))
            else:
                path.unlink()
        # A new file and a start mark make a TensorBoard that is already open forget those points too.
        self._events = run.tensorboard / f"events.out.tfevents.{time.time():.6f}.neupl"
        self._add_event(file_version="brain.Event:2")
        self._add_event(step=env_steps + 1, session_log=SessionLog(status=SessionLog.START))

    def lengths(self) -> dict[str, int]:
        return {name: path.stat().st_size for name, path in self._files().items()}

    def write(self, line: Mapping[str, Any]) -> None:
        _append(self._run.metrics, json.dumps({"version": METRICS_VERSION, **line}).encode() + b"\n")
        values = [Summary.Value(tag=tag, simple_value=x) for tag, x in _scalars(line) if x is not None]
        self._add_event(step=line["env_steps"], summary=Summary(value=values))

    def write_table(
        self, tag: str, env_steps: int, table: FloatArray, limit: float, first_column: int
    ) -> None:
        image, png = table_image(table, limit, first_column), io.BytesIO()
        image.save(png, "PNG")
        encoded = Summary.Image(height=image.height, width=image.width, encoded_image_string=png.getvalue())
        self._add_event(step=env_steps, summary=Summary(value=[Summary.Value(tag=tag, image=encoded)]))

    def _files(self) -> dict[str, Path]:
        paths = [self._run.metrics, *self._run.tensorboard.glob("events.out.tfevents.*.neupl")]
        return {path.name: path for path in paths if path.exists()}

    def _add_event(self, **fields: Any) -> None:
        record = io.BytesIO()
        RecordWriter(record).write(Event(wall_time=time.time(), **fields).SerializeToString())
        _append(self._events, record.getvalue())


def _append(path: Path, data: bytes) -> None:
    """All of it or none: a full disk must not leave half a record for the next one to follow."""
    with path.open("ab", buffering=0) as file:
        length = file.tell()
        if file.write(data) != len(data):
            file.truncate(length)
            raise OSError(0, "No space left on device")


def _scalars(line: Mapping[str, Any]) -> Iterator[tuple[str, float | None]]:
    for key, tag in SCALAR_TAGS.items():
        yield tag, line.get(key)
    for key, tag in PER_AGENT_TAGS.items():
        for agent, value in enumerate(line[key], start=1):
            yield f"{tag}/agent_{agent:02d}", value
    for opponent, value in line.get("strength", {}).items():
        yield f"strength/{opponent}", value
    for player, returns in line.get("versus", {}).items():
        for agent, value in enumerate(returns, start=1):
            yield f"versus/{player}/agent_{agent:02d}", value
