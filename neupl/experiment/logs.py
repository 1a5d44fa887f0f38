"""metrics.jsonl and TensorBoard's event files, which a resume cuts back to its checkpoint."""

import errno
import io
import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PIL.Image import Image
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.summary.writer.record_writer import RecordWriter

from neupl.basics.files import errors_naming
from neupl.experiment import summaries
from neupl.experiment.run_folder import RunFolder
from neupl.settings.schema import Config

METRICS_VERSION = 1
EVENTS_FILE_BYTES = 8 * 2**20  # then a new one begins, since a bucket is sent a changed file whole


class RunLog:
    def __init__(self, run: RunFolder, config: Config, lengths: Mapping[str, int], env_steps: int) -> None:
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
        self._begin_events_file()
        self._add_event(step=env_steps + 1, session_log=SessionLog(status=SessionLog.START))
        self._add_event(step=env_steps + 1, summary=summaries.of_config(config))

    def lengths(self) -> dict[str, int]:
        return {name: path.stat().st_size for name, path in self._files().items()}

    def write(self, line: Mapping[str, Any]) -> None:
        _append(self._run.metrics, json.dumps({"version": METRICS_VERSION, **line}).encode() + b"\n")
        if self._events.exists() and self._events.stat().st_size > EVENTS_FILE_BYTES:
            self._begin_events_file()
        self._add_event(step=line["env_steps"], summary=summaries.of_metrics(line))

    def write_images(self, env_steps: int, images: Mapping[str, Image]) -> None:
        self._add_event(step=env_steps, summary=summaries.of_images(images))

    def _begin_events_file(self) -> None:
        self._events = self._run.tensorboard / f"events.out.tfevents.{time.time():.6f}.neupl"
        self._add_event(file_version="brain.Event:2")

    def _files(self) -> dict[str, Path]:
        paths = [self._run.metrics, *self._run.tensorboard.glob("events.out.tfevents.*.neupl")]
        return {path.name: path for path in paths if path.exists()}

    def _add_event(self, **fields: Any) -> None:
        record = io.BytesIO()
        RecordWriter(record).write(Event(wall_time=time.time(), **fields).SerializeToString())
        _append(self._events, record.getvalue())


def _append(path: Path, data: bytes) -> None:
    """All of it or none: a full disk must not leave half a record for the next one to follow."""
    with errors_naming(path), path.open("ab", buffering=0) as file:
        length = file.tell()
        if file.write(data) != len(data):
            file.truncate(length)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
