import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from neupl.basics.listener import Listener
from neupl.envs.batched import VECTOR, BatchedGame, GameSpec, Step
from neupl.experiment.checkpoints import load_newest

ROOT = Path(__file__).parent.parent
SMALL = (
    "population.size=3",
    "resources.env_runners=0",
    "appo.train_batch_size=512",
    "stop.minutes=null",
    "stop.env_steps=5000",
)


def command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "neupl", *map(str, arguments)], capture_output=True, text=True, **options
    )


@contextmanager
def started(*arguments, **options):
    process = psutil.Popen(
        [sys.executable, "-m", "neupl", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for member in (*process.children(recursive=True), process):
                member.kill()


@contextmanager
def browser_page(**options):
    import pytest
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("no Chromium on PATH; set CHROMIUM to a browser")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(**options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return outcome


def metrics(run):
    path = Path(run) / "metrics.jsonl"
    text = path.read_text() if path.exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


class Notices(list, Listener):
    def __bool__(self):
        return True  # even while empty, or neupl would take it for no listener

    def notice(self, text):
        self.append(text)


def constant_policy(favourite, actions):
    """Agent i always plays `favourite[i - 1]` where it may."""
    return lambda observations, agents: (
        50 * np.eye(actions, dtype=np.float32)[np.array(favourite)[agents - 1]]
    )


class Counting(BatchedGame):
    """Lasts `length` frames. A seat sees its number and the clock, and earns its action less the other's."""

    def __init__(self, games, length=5, forced=(), truncate=False, seat_bonus=0.0):
        super().__init__(GameSpec(("0", "1", "2"), 2), games)
        self.length, self.forced, self.truncate, self.seat_bonus = length, forced, truncate, seat_bonus
        self.clock = np.zeros(games, np.int64)

    def restart(self, which):
        self.clock[which] = 0
        self._show()

    def advance(self, actions):
        self.clock += 1
        self._show()
        lead = (actions[:, 0] - actions[:, 1] + self.seat_bonus).astype(np.float32)
        over = self.clock >= self.length
        return Step(np.column_stack([lead, -lead]), over & (not self.truncate), over & self.truncate)

    def _show(self):
        self.observations[VECTOR][:, :, 0] = [0, 1]
        self.observations[VECTOR][:, :, 1] = self.clock[:, None]
        self.masks[:, :, 1:] = ~np.isin(self.clock, self.forced)[:, None, None]


def newest(run):
    return load_newest(run / "checkpoints", print)


def board(run):
    """Every event as it was written: TensorBoard's own purging must not hide a line that doubles back."""
    return EventAccumulator(str(run / "tensorboard"), purge_orphaned_data=False).Reload()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def shake(parameters, by=0.1):
    """Adds noise to weights, in place, so that they are no longer those of a new network."""
    with torch.no_grad():
        for parameter in parameters:
            parameter += by * torch.randn_like(parameter)
