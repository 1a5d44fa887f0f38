"""The matrix solver beside Nashpy's fictitious play, and on a large game."""

import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import nashpy
import numpy as np

from neupl.matrix import gaussian, play

REPEATS = 5


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def show(name: str, values: np.ndarray, digits: int = 0) -> None:
    print(
        f"{name}: {np.median(values):,.{digits}f} ({values.min():,.{digits}f} to {values.max():,.{digits}f})"
    )


def main() -> None:
    game, large = gaussian(30, 30), gaussian(3000, 3000)
    play(game, "fp", 1)
    contenders = {
        "Nashpy's FP": (5000, lambda steps: deque(nashpy.Game(game).fictitious_play(steps), 1)),
        "FP": (5 * 10**6, lambda steps: play(game, "fp", steps)),
        "AFP": (5 * 10**6, lambda steps: play(game, "afp", steps)),
    }
    rates = np.array(
        [[n / seconds(partial(run, n)) for n, run in contenders.values()] for _ in range(REPEATS)]
    )
    for name, column in zip(contenders, rates.T, strict=True):
        show(f"30x30, {name}, steps a second", column)
    show("FP over Nashpy's", rates[:, 1] / rates[:, 0])
    for steps in (100_000, 200_000, 400_000):
        show(
            f"3,000x3,000, {steps:,} FP steps, seconds",
            np.array([seconds(partial(play, large, "fp", steps)) for _ in range(3)]),
            2,
        )
    command = [sys.executable, "-m", "neupl", "matrix", "solve", "rps"]
    solve = partial(subprocess.run, command, check=True, capture_output=True)
    show("`neupl matrix solve rps`, seconds", np.array([seconds(solve) for _ in range(REPEATS)]), 2)


if __name__ == "__main__":
    main()
