"""Interaction graphs. Row t is agent t's distribution over opponents; a zero row means the random player."""

from collections.abc import Callable

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray
from neupl.basics.errors import UserError, did_you_mean


def fp_opponents(agent: int, fp_steps: int) -> list[int]:
    return list(range(1, agent))


def afp_opponents(agent: int, fp_steps: int) -> list[int]:
    """The kept agents below this one, and its predecessor. Kept are 1..k+1 and every second one after."""
    return [
        other
        for other in range(1, agent)
        if other <= fp_steps + 1 or (other - fp_steps) % 2 == 1 or other == agent - 1
    ]


SAMPLERS: dict[str, Callable[[int, int], list[int]]] = {"fp": fp_opponents, "afp": afp_opponents}


def interaction_graph(sampler: str, size: int, fp_steps: int = 2) -> FloatArray:
    """The `[size, size]` graph of FP, or of AFP after `fp_steps` steps of FP."""
    opponents_of = SAMPLERS.get(sampler.lower())
    if opponents_of is None:
        raise UserError(
            f"There is no fixed graph for the sampler {sampler!r}. {did_you_mean(sampler, SAMPLERS)}"
        )
    if size < 1 or fp_steps < 0:
        raise UserError(f"A graph needs size >= 1 and fp_steps >= 0, not {size} and {fp_steps}.")
    graph = np.zeros((size, size))
    for agent in range(2, size + 1):
        opponents = np.array(opponents_of(agent, fp_steps))
        graph[agent - 1, opponents - 1] = 1 / len(opponents)
    return graph


def graph_with_last_mixture(sampler: str, size: int, fp_steps: int) -> FloatArray:
    """`[size + 1, size]`: the graph, and below it the row that one more agent would have."""
    return interaction_graph(sampler, size + 1, fp_steps)[:, :size]


def snapshot_mixtures(size: int, share: float) -> FloatArray:
    """Self-play's `[size + 1, size]` rows: mixture t is the latest `share` of snapshots 1..t, all alike."""
    t, snapshot = np.ogrid[: size + 1, 1 : size + 1]
    graph = (t - np.ceil(share * t) < snapshot) & (snapshot <= t)
    return graph / graph.sum(axis=1, keepdims=True).clip(min=1)


def with_fixed_players(chances: FloatArray, fixed: int) -> FloatArray:
    """Rows over opponents 0..n with `fixed` more columns.

    Each joins a row as one more opponent. Together they take at most half of a row that has agents.
    """
    share = fixed / (fixed + np.count_nonzero(chances, axis=1))
    share = np.where(chances[:, 0] > 0, share, share.clip(max=0.5))[:, None]
    return np.hstack([chances * (1 - share), np.tile(share / max(1, fixed), fixed)])


def challenged(graph: FloatArray, fixed: int) -> BoolArray:
    """Which rows face more than the random player, beside this many fixed players."""
    return np.any(graph, axis=1) | (fixed > 0)


def own_graph(rows: list[list[float]]) -> FloatArray:
    """A user's rows as chances, `[size + 1, size]`. The last mixture is by default all agents alike."""
    size = len(rows[0])
    graph = np.array([*rows, [1.0] * size][: size + 1])
    return graph / np.where(graph.any(axis=1), graph.sum(axis=1), 1)[:, None]


def with_random_player(graph: FloatArray) -> FloatArray:
    """The rows as distributions over opponents 0..n, where 0 is the random player."""
    return np.column_stack([graph.sum(axis=1) == 0, graph])
