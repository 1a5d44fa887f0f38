"""What this machine really has. In a container, the system's own figures are the host's."""

import math
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Machine(NamedTuple):
    cores: int
    gpus: int = 0  # that work
    memory: float = math.inf  # free bytes
    shared_memory: float = math.inf  # free bytes of /dev/shm


def this_machine(gpus: int = 0, root: Path = Path("/")) -> Machine:
    """Heeds the control groups, of version 1 or 2, that this process is in."""
    cores = [float(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)]
    memory = [float(psutil.virtual_memory().available)]
    for group in _groups(root, "cpu"):
        quota = _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        cores += [quota[0] / quota[1]] if quota and quota[0] > 0 else []
    for group in _groups(root, "memory"):
        amounts = _numbers(group, "memory.max", "memory.current")
        amounts = amounts or _numbers(group, "memory.limit_in_bytes", "memory.usage_in_bytes")
        memory += [amounts[0] - amounts[1] + _file_cache(group)] if amounts else []
    shared = root / "dev/shm"
    free = shutil.disk_usage(shared).free if shared.is_dir() else math.inf
    return Machine(max(1, int(min(cores))), gpus, min(memory), free)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The process's own and those above it, whose limits bind it too."""
    mount, lines = root / "sys/fs/cgroup", ["0::/"]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    yield mount / controller
    for _, controllers, name in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (mount / controllers / part for part in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Empty where a file is missing, or says `max`."""
    try:
        return [int(word) for name in names for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []


def _file_cache(group: Path) -> int:
    """It counts as used, but gives way."""
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return sum(int(counts.get(f"total_{k}", counts.get(k, 0))) for k in ("active_file", "inactive_file"))
    return 0


def own_clock() -> float:
    """Seconds, less those that this thread has waited for a core, which more runners cannot shorten."""
    try:
        return time.monotonic() - int(Path("/proc/thread-self/schedstat").read_text().split()[1]) / 1e9
    except (OSError, ValueError, IndexError):
        return time.monotonic()
