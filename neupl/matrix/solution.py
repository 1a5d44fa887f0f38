"""Solving one game, and saying how good the answer is."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.matrix.equilibrium import solve_lp
from neupl.matrix.games import open_game
from neupl.matrix.play import play
from neupl.tables.table import Table

MAX_CELLS_FOR_LP = 300 * 300  # past this, the linear program takes far longer than the play


class Solution(NamedTuple):
    value: float | None  # None where the linear program was skipped
    value_bounds: tuple[float, float]  # the value lies between these in any case
    row_strategy: FloatArray
    column_strategy: FloatArray
    worst_case_payoff: float  # of the row strategy
    exploitability: float | None  # the value, less the worst case
    gap: float  # between the bounds: the most that either strategy's exploitability can be
    steps: int
    responses: int
    row_labels: tuple[str, ...]
    column_labels: tuple[str, ...]


def solve(
    game: Any, algorithm: str = "afp", steps: int = 1000, *, lp: bool | None = None, **options: Any
) -> Solution:
    """`game` is a name, a file, a `Table` or an array. `options` are those of `play` for a single run."""
    table = (
        game
        if isinstance(game, Table)
        else open_game(game)
        if isinstance(game, str | Path)
        else Table.of(game)
    )
    played = play(table.payoffs, algorithm, steps, **options)
    low = float((played.row_strategy @ table.payoffs).min())
    high = max(low, float((table.payoffs @ played.column_strategy).max()))
    wanted = table.payoffs.size <= MAX_CELLS_FOR_LP if lp is None else lp
    value = min(max(_value(table.payoffs), low), high) if wanted else None
    return Solution(
        value,
        (low, high),
        played.row_strategy,
        played.column_strategy,
        low,
        None if value is None else value - low,
        high - low,
        int(played.steps),
        int(played.responses),
        table.row_labels,
        table.column_labels,
    )


def _value(payoffs: FloatArray) -> float:
    """A symmetric game is worth 0, which spares it the linear program."""
    return 0.0 if np.array_equal(payoffs, -payoffs.T) else solve_lp(payoffs).value
