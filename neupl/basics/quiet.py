"""Silencing what compiled libraries write as they start."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO

VERBOSE = os.environ.get("NEUPL_VERBOSE", "0") != "0"  # shows all that Ray and others say
# On CUDA, torch would hand some products to Triton, which needs a C compiler. It reads this at its import.
NO_TRITON = {"TORCH_DISABLE_NATIVE_JIT": os.environ.get("TORCH_DISABLE_NATIVE_JIT", "1")}
# Where they are installed, TensorFlow and JAX would cost every process that imports RLlib 1 GB.
LEAN_RLLIB = {"RLLIB_TEST_NO_TF_IMPORT": "1", "RLLIB_TEST_NO_JAX_IMPORT": "1"}


@contextmanager
def stderr_into(file: IO[bytes]) -> Iterator[None]:
    """At the descriptor, which C++ writes to whatever Python's streams are."""
    kept = os.dup(2)
    try:
        os.dup2(file.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


@contextmanager
def silenced_stderr() -> Iterator[None]:
    with open(os.devnull, "wb") as nowhere, nullcontext() if VERBOSE else stderr_into(nowhere):
        yield


@contextmanager
def lean_rllib_import() -> Iterator[None]:
    """RLlib warns, dozens of times, of what it then leaves out."""
    os.environ.update(LEAN_RLLIB)
    disabled = logging.root.manager.disable
    logging.disable(disabled if VERBOSE else logging.WARNING)
    try:
        yield
    finally:
        logging.disable(disabled)
