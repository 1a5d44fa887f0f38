"""Ends a private Ray's processes when its driver is killed. Ray's own agents would stay for minutes."""

import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil


def descendants() -> set[psutil.Process]:
    return set(psutil.Process().children(recursive=True))


def end(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def ending_orphans(processes: set[psutil.Process]) -> Iterator[None]:
    """The reaper acts when its input closes, which happens however this process ends."""
    command = [sys.executable, "-P", __file__, *(str(process.pid) for process in processes)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def _reap(ids: list[str]) -> None:
    processes = []  # psutil remembers when each began, so it never signals an id that was given out again
    for number in ids:
        with suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(int(number)))
    sys.stdin.read()
    end(processes)


if __name__ == "__main__":
    _reap(sys.argv[1:])
