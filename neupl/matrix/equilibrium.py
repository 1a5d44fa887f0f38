"""The exact solution of a zero-sum matrix game, by linear programming."""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import RunError


class Equilibrium(NamedTuple):
    value: float
    row_strategy: FloatArray
    column_strategy: FloatArray


def solve_lp(payoffs: FloatArray) -> Equilibrium:
    """The row player gets `payoffs[i, j]` and maximises."""
    from scipy.optimize import linprog  # takes a third of a second to load

    payoffs = np.asarray(payoffs, np.float64)
    rows, columns = payoffs.shape
    centre, spread = payoffs.max() / 2 + payoffs.min() / 2, payoffs.max() / 2 - payoffs.min() / 2
    if spread == 0:
        return Equilibrium(float(centre), np.full(rows, 1 / rows), np.full(columns, 1 / columns))
    # Maximise v such that every column pays the row strategy at least v. HiGHS's tolerances are absolute,
    # so it gets the game scaled to -1..1.
    solution = linprog(
        c=np.append(np.zeros(rows), -1),
        A_ub=np.column_stack([(centre - payoffs.T) / spread, np.ones(columns)]),
        b_ub=np.zeros(columns),
        A_eq=[np.append(np.ones(rows), 0)],
        b_eq=[1],
        bounds=[(0, None)] * rows + [(None, None)],
    )
    if not solution.success:
        raise RunError(f"The linear program failed: {solution.message}")
    value = float(centre + spread * solution.x[-1]) + 0.0
    return Equilibrium(value, _distribution(solution.x[:-1]), _distribution(-solution.ineqlin.marginals))


def _distribution(weights: FloatArray) -> FloatArray:
    weights = weights.clip(min=0) + 0.0
    return weights / weights.sum()
