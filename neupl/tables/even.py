"""What an even match is worth, for the matches that a table leaves out."""

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError

USUAL = (0.0, 0.5, 5.0, 50.0)  # margins, and wins out of 1, 10 and 100
NOISE = 0.1  # of the payoffs' range: measured results do not mirror each other exactly


def even_result(payoffs: FloatArray, given: float | None) -> float:
    """Half of what a match and its mirror image add up to. `payoffs` is square, with NaN for what is open."""
    if given is not None:
        return given
    halves = ((payoffs + payoffs.T) / 2)[~np.isnan(payoffs + payoffs.T)]
    if not len(halves):
        if np.nanmin(payoffs) < 0:
            return 0.0
    elif np.ptp(halves) <= 1e-9 * np.nanmax(np.abs(payoffs)):
        return round(float(halves[0]), 12) + 0.0
    else:
        nearest = min(USUAL, key=lambda usual: abs(halves.mean() - usual))
        if np.abs(halves - nearest).max() <= NOISE * (np.nanmax(payoffs) - np.nanmin(payoffs)):
            return nearest
    raise UserError(
        "it leaves out matches, and the others do not show what an even one is worth. "
        "Fill them in, or say it with --even 0 or --even 0.5."
    )
