"""Exact exploitability, in the games that can give it."""

from collections.abc import Callable
from contextlib import closing
from graphlib import CycleError, TopologicalSorter

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray
from neupl.envs.batched import Judge, Situations, TooLargeToSolve
from neupl.experiment.trained import TrainedRun
from neupl.population.acting import Seats, probabilities
from neupl.population.graphs import with_random_player
from neupl.population.policies import Policy, memory_size, take_rows


def judge_of(run: TrainedRun, notify: Callable[[str], None]) -> Judge | None:
    """None where the game cannot be solved."""
    with closing(run.make_game(1, 0)) as game:
        try:
            judge = game.judge()
            if judge and not can_judge(judge, run.policy):
                raise TooLargeToSolve("its judge cannot give a player with memory the way to a situation.")
            return judge
        except TooLargeToSolve as reason:
            notify(f"{run.name} gets no exact exploitability: {reason}")
            return None


def can_judge(judge: Judge, policy: Policy) -> bool:
    return not memory_size(policy) or judge.earlier() is not None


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
    return judge.exploitability(
        tabulate(policy, chances.shape[1] - 1, judge.situations(), judge.earlier()), chances
    )


def tabulate(
    policy: Policy, size: int, situations: Situations, earlier: IntArray | None = None
) -> FloatArray:
    """`[1 + size, situations, actions]`: the random player's probabilities, then each agent's.

    Without `Judge.earlier`, an agent with memory meets each situation as an episode's first.
    """
    observations, masks = situations
    if memory_size(policy) and earlier is not None:
        return np.array([_with_history(policy, agent, situations, earlier) for agent in range(size + 1)])
    logits = [policy(observations, np.full(len(masks), agent)) for agent in range(1, size + 1)]
    return np.array([probabilities(part, masks) for part in (np.zeros(masks.shape, np.float32), *logits)])


def _with_history(policy: Policy, agent: int, situations: Situations, earlier: IntArray) -> FloatArray:
    """A seat's first situations, then those that follow them, and so on."""
    observations, masks = situations
    chances = np.zeros(masks.shape)
    after = Seats(policy, len(masks) + 1)  # the last one's state stays blank
    rows = np.flatnonzero(earlier < 0)
    while len(rows):
        seats = after.copy_of(earlier[rows])
        chances[rows] = seats.chances(take_rows(observations, rows), masks[rows], np.full(len(rows), agent))
        after.state[rows], rows = seats.state, np.flatnonzero(np.isin(earlier, rows))
    return chances
