"""90% intervals for a mean over replicates."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from neupl.basics.arrays import FloatArray

UPPER_TAIL = 0.95
Z90 = float(ndtri(UPPER_TAIL))


class MeanOfReplicates(NamedTuple):
    """Intervals are `[2, ...]`, the low end and the high end, and None for a single replicate."""

    mean: FloatArray
    z90: FloatArray | None  # the paper's; too narrow with few replicates
    t90: FloatArray | None


def mean_of_replicates(values: FloatArray) -> MeanOfReplicates:
    """`values` is `[replicates, ...]`."""
    mean, count = values.mean(axis=0), len(values)
    if count < 2:
        return MeanOfReplicates(mean, None, None)
    reach = np.multiply.outer([-1, 1], values.std(axis=0, ddof=1) / np.sqrt(count))
    return MeanOfReplicates(mean, mean + Z90 * reach, mean + stdtrit(count - 1, UPPER_TAIL) * reach)


def widened(mean: float, t90: list[float], replicates: int, tests: int) -> tuple[float, float]:
    """A t-interval for one of several tests, which all hold together 90% of the time (Bonferroni)."""
    tail = 1 - (1 - UPPER_TAIL) / tests
    reach = (t90[1] - t90[0]) / 2 * stdtrit(replicates - 1, tail) / stdtrit(replicates - 1, UPPER_TAIL)
    return mean - reach, mean + reach
