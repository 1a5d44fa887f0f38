"""Leaving the caller's process as it was. A run seeds every global generator and sets torch's switches."""

import os
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from neupl.basics.allocator import paused_collector


@contextmanager
def kept_global_state() -> Iterator[None]:
    with paused_collector():
        import numpy as np
        import torch

    with ExitStack() as undo:
        undo.callback(_set_environment, dict(os.environ))
        undo.callback(random.setstate, random.getstate())
        undo.callback(setattr, sys, "excepthook", sys.excepthook)
        undo.callback(np.random.set_state, np.random.get_state())
        undo.callback(torch.set_rng_state, torch.get_rng_state())
        if torch.cuda.is_initialized():
            undo.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
        undo.callback(torch.set_num_threads, torch.get_num_threads())
        undo.callback(
            torch._C._set_deterministic_algorithms,  # the public one would load torch's compiler
            torch.are_deterministic_algorithms_enabled(),
            warn_only=torch.is_deterministic_algorithms_warn_only_enabled(),
        )
        undo.callback(
            torch._C._set_deterministic_fill_uninitialized_memory,
            torch._C._get_deterministic_fill_uninitialized_memory(),
        )
        for name in ("deterministic", "benchmark"):
            undo.callback(setattr, torch.backends.cudnn, name, getattr(torch.backends.cudnn, name))
        yield


def _set_environment(variables: dict[str, str]) -> None:
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
