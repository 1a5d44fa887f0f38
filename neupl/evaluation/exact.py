"""Exact exploitability, in the games that can give it."""

from collections.abc import Callable
from contextlib import closing
from graphlib import CycleError, TopologicalSorter

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.envs.batched import Judge, Situations, TooLargeToSolve
from neupl.experiment.trained import TrainedRun
from neupl.population.acting import Policy, probabilities
from neupl.population.graphs import with_random_player


def judge_of(run: TrainedRun, notify: Callable[[str], None]) -> Judge | None:
    """None where the game cannot be solved."""
    with closing(run.make_game(1, 0)) as game:
        try:
            return game.judge()
        except TooLargeToSolve as reason:
            notify(f"{run.name} gets no exact exploitability: {reason}")
            return None


def exact_reference(judge: Judge, graph: FloatArray) -> FloatArray | None:
    """The exploitability of mixtures 1..n if every agent were an exact best response to its row.

    `graph` has the last mixture below it. None where agents answer each other in a circle.
    """
    chances = with_random_player(graph)
    faced = {agent: np.flatnonzero(row).tolist() for agent, row in enumerate(chances[:-1], start=1)}
    try:
        order = [0, *filter(None, TopologicalSorter(faced).static_order())]
    except CycleError:
        return None
    policies = judge.responses(chances[np.array(order[1:]) - 1][:, order])
    return None if policies is None else judge.exploitability(policies, chances[1:, order])


def exploitability_of(judge: Judge, policy: Policy, mixtures: FloatArray | list[list[float]]) -> FloatArray:
    """`mixtures` is `[mixtures, agents]`."""
    chances = with_random_player(np.array(mixtures))
    return judge.exploitability(tabulate(policy, chances.shape[1] - 1, judge.situations()), chances)


def tabulate(policy: Policy, size: int, situations: Situations) -> FloatArray:
    """`[1 + size, situations, actions]`: the random player's probabilities, then each agent's."""
    observations, masks = situations
    logits = [policy(observations, np.full(len(masks), agent)) for agent in range(1, size + 1)]
    return np.array([probabilities(part, masks) for part in (np.zeros(masks.shape, np.float32), *logits)])
