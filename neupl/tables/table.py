"""A game's payoffs with the names of its strategies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError

MAX_SIDE = 5000
MAX_PAYOFF = 1e150
MAX_BYTES = 128 * 2**20  # of text, and of a workbook once unpacked


class Table(NamedTuple):
    payoffs: FloatArray  # [rows, columns]; the row player's
    row_labels: tuple[str, ...]
    column_labels: tuple[str, ...]

    @classmethod
    def of(cls, payoffs: Any, rows: Sequence[str] = (), columns: Sequence[str] = ()) -> "Table":
        """Strategies with no label are numbered from 1."""
        payoffs = checked_payoffs(payoffs, "The table", dimensions=(2,))
        numbers = [tuple(str(number + 1) for number in range(side)) for side in payoffs.shape]
        return cls(payoffs, tuple(rows) or numbers[0], tuple(columns) or numbers[1])


def require_size(rows: int, columns: int, source: str) -> None:
    if max(rows, columns) > MAX_SIDE:
        raise UserError(f"{source} is past the limit of {MAX_SIDE:,} rows and {MAX_SIDE:,} columns.")


def checked_payoffs(payoffs: Any, source: str, dimensions: tuple[int, ...]) -> FloatArray:
    try:
        array = np.asarray(payoffs, np.float64)
    except (TypeError, ValueError):
        raise UserError(f"{source} must be rows of numbers, all of one length.") from None
    if array.ndim not in dimensions or not array.size:
        raise UserError(f"{source} must have rows and columns, but its shape is {array.shape}.")
    if not -MAX_PAYOFF <= array.min() <= array.max() <= MAX_PAYOFF:
        place = tuple(np.argwhere(~(np.abs(array) <= MAX_PAYOFF))[0])
        raise UserError(
            f"{source}, row {place[-2] + 1}, column {place[-1] + 1}: {array[place]} is not a finite number "
            f"within ±{MAX_PAYOFF:g}."
        )
    return array
