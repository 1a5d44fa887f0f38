"""The measures of a population, as functions of its payoff table.

`table` is `[n, 1 + n]`: each agent's mean return against the random player, then against agents 1..n.
`mixtures` is `[n, n]`, with mixture t in row t - 1.
"""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.matrix.equilibrium import solve_lp
from neupl.population.graphs import with_random_player


class Estimate(NamedTuple):
    """Means and their standard errors, in arrays of one shape."""

    mean: FloatArray
    stderr: FloatArray


def against_mixtures(table: Estimate, mixtures: FloatArray) -> Estimate:
    """`[agents, mixtures]`. The entries of one row of the table come from separate games."""
    weights = with_random_player(mixtures).T
    return Estimate(table.mean @ weights, np.sqrt(table.stderr**2 @ weights**2))


def within_population_exploitability(table: Estimate, mixtures: FloatArray) -> Estimate:
    """At t = 1..n-1: agent t + 1's return against mixture t."""
    returns = against_mixtures(table, mixtures)
    return Estimate(returns.mean.diagonal(-1), returns.stderr.diagonal(-1))


def response_gap(table: Estimate, mixtures: FloatArray) -> FloatArray:
    """At t = 1..n-1: the best return of any agent against mixture t, less agent t + 1's."""
    returns = against_mixtures(table, mixtures).mean
    return returns.max(axis=0)[:-1] - returns.diagonal(-1)


def nash_mixture(payoffs: FloatArray) -> FloatArray:
    """A mixture of the agents that none of them beats. `payoffs` is `[n, n]`."""
    return solve_lp(payoffs).row_strategy


def relative_population_performance(cross: Estimate) -> tuple[float, float]:
    """The value of the game between two populations' agents, and its standard error to first order."""
    value, rows, columns = solve_lp(cross.mean)
    return value, float(np.sqrt(rows**2 @ cross.stderr**2 @ columns**2))


def policy_distances(probabilities: FloatArray) -> FloatArray:
    """`[agents, agents]` mean total-variation distances, from `[agents, situations, actions]` policies."""
    return np.array([np.abs(probabilities - own).sum(axis=2).mean(axis=1) / 2 for own in probabilities])
