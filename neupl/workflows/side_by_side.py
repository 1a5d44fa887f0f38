"""Training several runs: one after another here, or in processes of their own where there is room."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Mapping
from multiprocessing.connection import Connection, wait
from typing import Any

from neupl.basics.errors import RunError, UserError
from neupl.basics.listener import Listener
from neupl.experiment.storage.address import Place
from neupl.experiment.storage.places import run_at
from neupl.settings.schema import Config
from neupl.workflows.train import train


def train_all(runs: Mapping[Place, Config], address: str | None, listener: Listener) -> None:
    if not runs:
        return
    from neupl.cluster.session import room_for_runs

    kinds = {config.resources: config for config in runs.values()}  # a sweep may vary what runs ask for
    rooms = {asked: room_for_runs(config, len(runs), address) for asked, config in kinds.items()}
    if (room := min(room for room, _ in rooms.values())) > 1:
        listener.notice(f"Training {len(runs)} runs, {room} at a time.")
        placed = {path: c.model_copy(update={"resources": rooms[c.resources][1]}) for path, c in runs.items()}
        _in_processes(placed, room, address, listener)
        return
    for number, (path, config) in enumerate(runs.items(), start=1):
        listener.notice(f"Run {number} of {len(runs)}: {path.name}")
        _start_or_resume(path, config, address, listener)


def _start_or_resume(path: Place, config: Config, address: str | None, listener: Listener) -> None:
    if run_at(path).holds_a_run():
        adjustable = config.model_dump(include={"stop", "resources", "checkpoint", "log"})
        train(overrides=adjustable, resume=str(path), address=address, listener=listener)
    else:
        train(config, out=str(path), address=address, listener=listener)


def _in_processes(runs: Mapping[Place, Config], room: int, address: str | None, listener: Listener) -> None:
    """A run's learner and Ray's driver each need a process to themselves."""
    from neupl.cluster.gpus import visible_gpus

    context, waiting = multiprocessing.get_context("spawn"), list(runs.items())
    running: dict[Any, tuple[Place, Any]] = {}
    gpus = visible_gpus()
    taken: dict[Any, str | None] = {}  # each child's GPU
    try:
        while waiting or running:
            while waiting and len(running) < room:
                (path, config), (ours, theirs) = waiting.pop(0), context.Pipe()
                taken[ours] = min(gpus, key=[taken[pipe] for pipe in running].count, default=None)
                process = context.Process(target=_child, args=(theirs, path, config, address, taken[ours]))
                process.start()
                theirs.close()
                running[ours] = (path, process)
            for pipe in wait(running):
                if not _relay(pipe, *running[pipe], listener):
                    del running[pipe]
    finally:
        for pipe in running:
            pipe.close()  # which asks each child to save and leave
        for _, process in running.values():
            process.join()


def _relay(pipe: Any, path: Place, process: Any, listener: Listener) -> bool:
    """Pass on one message. False once the run is over."""
    try:
        message = pipe.recv()
    except (EOFError, ConnectionError):
        process.join()
        if process.exitcode:
            raise RunError(f"The trainer of {path} ended early. Start the study again to go on.") from None
        return False
    if isinstance(message, Exception):
        raise message
    listener.notice(f"{path.name}: {message}")
    return True


class _ToParent(Listener):
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def notice(self, text: Any) -> None:
        try:
            self._pipe.send(text)
        except OSError:
            return  # the parent is gone, and `_child` is already leaving


def _child(pipe: Connection, path: Place, config: Config, address: str | None, gpu: str | None) -> None:
    if gpu is not None and config.resources.learners <= 1:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu

    def leave_with_the_parent() -> None:
        wait([pipe])
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=leave_with_the_parent, daemon=True).start()
    parent = _ToParent(pipe)
    try:
        _start_or_resume(path, config, address, parent)
    except (UserError, RunError) as error:
        parent.notice(error)
    except KeyboardInterrupt:
        sys.exit(1)
