"""FP against AFP at equal numbers of best responses: the numbers behind the paper's figures."""

from typing import Any, NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray
from neupl.matrix.play import play, responses_after

TIE = 1e-9
Z95 = 1.959964


class Trace(NamedTuple):
    responses: IntArray  # [points]
    worst_case: FloatArray  # [..., points]
    best_case: FloatArray


def trace(payoffs: FloatArray, algorithm: str, responses: int, fp_steps: int = 0, **options: Any) -> Trace:
    """After each step, up to the last that costs no more than `responses`."""
    fp_steps = responses if algorithm == "fp" else min(fp_steps, responses)
    steps = max(1, (responses + fp_steps) // 2)
    played = play(payoffs, algorithm, steps, fp_steps=fp_steps, history=True, **options)
    return Trace(responses_after(np.arange(1, steps + 1), fp_steps), played.worst_case, played.best_case)


def share_ahead(
    games: FloatArray, responses: int, fp_steps: int = 0, tie: float = 1.0
) -> tuple[IntArray, FloatArray]:
    """The share of the games in which AFP's worst case is above FP's. A tie counts as `tie`."""
    fp, afp = trace(games, "fp", responses), trace(games, "afp", responses, fp_steps)
    lead = afp.worst_case - fp.worst_case[:, afp.responses - 1]
    return afp.responses, np.where(np.abs(lead) < TIE, tie, lead > 0).mean(axis=0)


def agresti_coull(shares: FloatArray, trials: int) -> tuple[FloatArray, FloatArray]:
    """The ends of a 95% interval for each share."""
    padded = trials + Z95**2
    centre = (shares * trials + Z95**2 / 2) / padded
    reach = Z95 * np.sqrt(centre * (1 - centre) / padded)
    return (centre - reach).clip(0, 1), (centre + reach).clip(0, 1)
