"""Which GPUs work. Torch also counts one whose driver is too old, or that it has no kernels for."""

import os
import warnings
from typing import NamedTuple

import torch


class Gpus(NamedTuple):
    working: list[int]  # the one with the most free memory first
    trouble: str = ""  # with those that do not


def try_gpus() -> Gpus:
    free, trouble = {}, ""
    for index in range(torch.cuda.device_count()):
        try:
            with warnings.catch_warnings(action="ignore"):
                free[index] = _free_memory_after_a_trial(index)
        except Exception as error:  # CUDA fails with several kinds, AssertionError among them
            trouble = (
                f"GPU {index} cannot be used: {(str(error).strip() or repr(error)).splitlines()[0]:.300}"
            )
    return Gpus(sorted(free, key=lambda index: -free[index]), trouble.rstrip("."))


def visible_gpus() -> list[str]:
    """Their names for CUDA_VISIBLE_DEVICES."""
    count, named = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return named.split(",")[:count] if named else list(map(str, range(count)))


def _free_memory_after_a_trial(index: int) -> int:
    ones = torch.ones(2, 2, device=f"cuda:{index}")
    (ones @ ones).relu().sum().item()
    return torch.cuda.mem_get_info(index)[0]
