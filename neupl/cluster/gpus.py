"""Which GPUs work. Torch also counts one whose driver is too old, or that it has no kernels for."""

import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

VISIBLE = "CUDA_VISIBLE_DEVICES"
TRIAL = (
    "import torch; ones = torch.ones(2, 2, device='cuda'); (ones @ ones).relu().sum().item(); "
    "print(torch.cuda.mem_get_info()[0])"
)
TRIAL_SECONDS = 120.0
NO_CUDA = "The cluster has a GPU, but torch on that node sees none"


class Gpus(NamedTuple):
    working: list[int]  # the one with the most free memory first
    trouble: str = ""  # with those that do not


def try_gpus() -> Gpus:
    """Each in a process of its own, since a context holds a GPU's memory until its process ends."""
    free, trouble = {}, ""
    with ThreadPoolExecutor() as pool:
        trials = [pool.submit(_free_memory_after_a_trial, name) for name in visible_gpus()]
    for index, trial in enumerate(trials):
        if error := trial.exception():
            trouble = f"GPU {index} cannot be used: {error!s:.300}"
        else:
            free[index] = trial.result()
    return Gpus(sorted(free, key=lambda index: -free[index]), trouble.rstrip("."))


def visible_gpus() -> list[str]:
    """Their names for CUDA_VISIBLE_DEVICES."""
    import torch

    count, named = torch.cuda.device_count(), os.environ.get(VISIBLE)
    return named.split(",")[:count] if named else list(map(str, range(count)))


@contextmanager
def only_these_gpus(indices: list[int]) -> Iterator[None]:
    """A Ray that starts meanwhile knows of no others."""
    names = visible_gpus()
    before = os.environ.get(VISIBLE)
    if names:
        os.environ[VISIBLE] = ",".join(names[index] for index in indices)
    try:
        yield
    finally:
        os.environ.pop(VISIBLE, None)
        os.environ.update({} if before is None else {VISIBLE: before})


def try_cluster_gpus(share: float, held: ExitStack) -> Gpus:
    """Tries all that are free. An idle actor keeps each that fails from the learners, until `held` closes."""
    import ray

    whole = int(ray.available_resources().get("GPU", 0))
    actor = ray.remote(_Trial).options(num_cpus=0, num_gpus=1 if whole else share)
    trials = {trial.run.remote(): trial for trial in (actor.remote() for _ in range(max(1, whole)))}
    answered = ray.wait(list(trials), num_returns=len(trials), timeout=2 * TRIAL_SECONDS)[0]
    working, trouble = [], ""
    for number, (reply, trial) in enumerate(trials.items()):
        found = ray.get(reply) if reply in answered else Gpus([], "A GPU was not free for its trial")
        if found.working:
            working.append(number)
            ray.kill(trial)
        else:
            trouble = found.trouble or NO_CUDA
            held.callback(ray.kill, trial)
    return Gpus(working, trouble)


class _Trial:
    def run(self) -> Gpus:
        return try_gpus()


def _free_memory_after_a_trial(name: str) -> int:
    command, variables = [sys.executable, "-c", TRIAL], os.environ | {VISIBLE: name}
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=TRIAL_SECONDS)
    if done.returncode:
        errors = [line for line in done.stderr.splitlines() if "Error" in line.partition(":")[0]]
        raise RuntimeError(errors[-1] if errors else f"its trial ended with status {done.returncode}")
    return int(done.stdout.split()[-1])
