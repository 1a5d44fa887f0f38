"""Silencing what compiled libraries write as they start."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

VERBOSE = os.environ.get("NEUPL_VERBOSE", "0") != "0"  # shows all that Ray and others say


@contextmanager
def silenced_stderr() -> Iterator[None]:
    """At the descriptor, which C++ writes to whatever Python's streams are."""
    kept = os.dup(2)
    try:
        if not VERBOSE:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
