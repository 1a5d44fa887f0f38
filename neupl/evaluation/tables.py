"""Payoff tables: within one population, and between two."""

from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.envs.batched import Situations
from neupl.evaluation.matches import Arena, Progress, play_matches
from neupl.evaluation.metrics import Estimate
from neupl.population.policies import Policy, joined_policy


class RoundRobin(NamedTuple):
    """Rows are agents 1..n. Columns are opponents 0..n, where 0 is the random player."""

    table: Estimate  # [n, 1 + n]
    choices: FloatArray  # [n, 1 + n, actions]
    summaries: FloatArray  # [n, 1 + n, numbers]
    situations: Situations


def round_robin(
    arena: Arena, size: int, episodes: int, rng: np.random.Generator, progress: Progress | None = None
) -> RoundRobin:
    """Each pair plays once: with both seats equally often, M[j, i] = -M[i, j] and M[i, i] = 0 exactly."""
    first, second = np.tril_indices(size + 1, -1)
    matches = play_matches(arena, np.column_stack([first, second]), episodes, rng, progress)

    def spread(own: FloatArray, others: FloatArray) -> FloatArray:
        square = np.zeros((size + 1, size + 1, *own.shape[1:]))
        square[first, second], square[second, first] = own, others
        return square[1:]

    mean, stderr = matches.returns
    return RoundRobin(
        Estimate(spread(mean, 0.0 - mean), spread(stderr, stderr)),
        spread(*matches.choices.swapaxes(0, 1)),
        spread(*matches.summaries.swapaxes(0, 1)),
        matches.situations,
    )


def cross_play(
    arena: Arena,
    size: int,
    others: Policy,
    wanted: FloatArray,
    episodes: int,
    rng: np.random.Generator,
    progress: Progress | None = None,
) -> Estimate:
    """The arena's `size` agents against the random player (column 0) and the `others` (columns from 1).

    Only the entries at which `wanted` is not zero are played.
    """
    rows, columns = np.nonzero(wanted)
    pairs = np.column_stack([rows + 1, np.where(columns > 0, columns + size, 0)])
    joined = arena._replace(policy=joined_policy(arena.policy, size, others))
    table = Estimate(np.zeros(wanted.shape), np.zeros(wanted.shape))
    table.mean[rows, columns], table.stderr[rows, columns] = play_matches(
        joined, pairs, episodes, rng, progress
    ).returns
    return table
