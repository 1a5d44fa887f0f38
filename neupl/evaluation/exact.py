"""Exact exploitability, in the games that can give it."""

from collections.abc import Callable

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.envs.batched import Judge, Situations, TooLargeToSolve
from neupl.experiment.trained import TrainedRun
from neupl.population.acting import Policy, probabilities
from neupl.population.graphs import with_random_player


def exact_exploitability(run: TrainedRun, notify: Callable[[str], None]) -> FloatArray | None:
    """Of mixtures 1..n; None where the game cannot be solved."""
    game = run.make_game(1, 0)
    try:
        judge = game.judge()
    except TooLargeToSolve as reason:
        notify(f"{run.name} gets no exact exploitability: {reason}")
        return None
    finally:
        game.close()
    if judge is None:
        return None
    return exploitability_of(judge, run.policy, run.mixtures)


def exploitability_of(judge: Judge, policy: Policy, mixtures: FloatArray | list[list[float]]) -> FloatArray:
    """`mixtures` is `[mixtures, agents]`."""
    chances = with_random_player(np.array(mixtures))
    return judge.exploitability(tabulate(policy, chances.shape[1] - 1, judge.situations()), chances)


def tabulate(policy: Policy, size: int, situations: Situations) -> FloatArray:
    """`[1 + size, situations, actions]`: the random player's probabilities, then each agent's."""
    observations, masks = situations
    logits = [policy(observations, np.full(len(masks), agent)) for agent in range(1, size + 1)]
    return np.array([probabilities(part, masks) for part in (np.zeros(masks.shape, np.float32), *logits)])
