"""Spending less time on freeing memory."""

import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
LARGEST_REUSED, MOST_KEPT = 32 * 2**20, 2**30


def reuse_freed_memory() -> None:
    """glibc hands large arrays back to the system, and every batch then pays page faults for them again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED)
        mallopt(M_TRIM_THRESHOLD, MOST_KEPT)


@contextmanager
def paused_collector() -> Iterator[None]:
    """For large imports. They leave next to no garbage, and looking for it takes a sixth of their time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # straight to the oldest generation, without a look at each on the way
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()
