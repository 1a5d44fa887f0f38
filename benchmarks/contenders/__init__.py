"""Trainers for benchmarks.speed. Each runs in a process of its own, and prints its result as one line.

All train eleven agents of the paper's TinyFighter network on batches of 5,120 frames, using each frame once.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

AGENTS, BATCH, FRAGMENT, LEARNING_RATE = 11, 5120, 64, 3e-4
WARM_UP_SECONDS = 2.0
RESULT = "RESULT "


def serve(measure: Callable[..., Any]) -> None:
    from neupl.basics.memory import reuse_freed_memory

    reuse_freed_memory()  # our own trainer does, so the others may too
    print(f"\n{RESULT}{json.dumps(measure(**json.loads(sys.argv[1])))}", flush=True)
