"""Trainers to time. Each runs in a process of its own, and prints its result as one line.

The others in benchmarks.speed train eleven agents of the paper's TinyFighter network on batches of 5,120
frames, using each frame once.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

AGENTS, BATCH, FRAGMENT, LEARNING_RATE = 11, 5120, 64, 3e-4
WARM_UP_SECONDS = 2.0
RESULT = "RESULT "


def serve(measure: Callable[..., Any], peer: bool = True) -> None:
    if peer:
        from neupl.basics.allocator import reuse_freed_memory

        reuse_freed_memory()  # our own trainer does, so the others may too
    print(f"\n{RESULT}{json.dumps(measure(**json.loads(sys.argv[1])))}", flush=True)


def run_contender(module: str, python: str, settings: dict[str, Any], release: Path | None = None) -> Any:
    """`release` is a checkout whose neupl stands in for this one."""
    here, command = Path(__file__).parent.parent, [os.path.abspath(shutil.which(python) or python), "-m"]
    with tempfile.TemporaryDirectory() as scratch:  # PufferLib leaves a link wherever it is imported
        Path(scratch, "benchmarks").symlink_to(here)
        folders = [str((release or here.parent).resolve()), *filter(None, [os.environ.get("PYTHONPATH")])]
        done = subprocess.run(
            [*command, f"benchmarks.contenders.{module}", json.dumps(settings)],
            capture_output=True,
            text=True,
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        )
    if RESULT not in done.stdout:
        raise RuntimeError(f"{module} failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.split(RESULT)[1].splitlines()[0])
