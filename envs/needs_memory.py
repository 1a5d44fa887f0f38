"""Whether, in random play, what a seat saw earlier tells it more about its rewards than what it sees now."""

import time

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray
from neupl.envs.batched import SEATS, VECTOR, MakeGame
from neupl.envs.probe import random_actions

SECONDS, FEWEST, MOST = 2.0, 60, 600  # rewarded decisions
CLEARLY_MORE = 0.15  # of the rewards' variance


def needs_memory(make_game: MakeGame, games: int) -> bool:
    """False also where too few rewards came to tell. Pixels are not looked at."""
    decisions = _rewarded_decisions(make_game, games)
    if len(decisions) < FEWEST:
        return False
    now, earlier, actions, rewards = map(np.array, zip(*decisions, strict=True))
    blind = max(0.0, _explained(now, actions, rewards))
    return _explained(np.hstack([now, earlier]), actions, rewards) - blind > CLEARLY_MORE


def _rewarded_decisions(make_game: MakeGame, games: int) -> list[tuple]:
    """For each reward, of the seat's latest decision: its view, the mean of those before, and its action."""
    game, rng, found = make_game(games, 0), np.random.default_rng(0), list[tuple]()
    seen = game.observations[VECTOR]
    (total, now, earlier), counts = np.zeros((3, *seen.shape)), np.zeros((games, SEATS, 1))
    latest, deadline = np.full((games, SEATS), -1), time.monotonic() + SECONDS
    try:
        game.reset()
        while len(found) < MOST and time.monotonic() < deadline:
            actions, choosing = random_actions(game.masks, rng), game.masks.sum(axis=2) > 1
            now[choosing], earlier[choosing] = seen[choosing], (total / counts.clip(min=1))[choosing]
            hides_forced_moves = game.spec.turn_based and not game.spec.tells_who_waits
            latest[choosing], shown = actions[choosing], choosing if hides_forced_moves else ~game.waiting()
            total[shown], counts[shown] = total[shown] + seen[shown], counts[shown] + 1
            step = game.step(actions)
            paid = (step.rewards != 0) & (latest >= 0)
            found += zip(now[paid], earlier[paid], latest[paid], step.rewards[paid], strict=True)
            ended = step.terminated | step.truncated
            total[ended], counts[ended], latest[ended] = 0, 0, -1
    finally:
        game.close()
    return found[:MOST]


def _explained(inputs: FloatArray, actions: IntArray, rewards: FloatArray) -> float:
    """The share of variance that ridge regression for each action explains, in rows that it has not seen."""
    inputs = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0).clip(min=1e-6)
    kernel = (1 + inputs @ inputs.T / max(1, inputs.shape[1])) * (actions[:, None] == actions)
    inverse = np.linalg.inv(kernel + np.eye(len(kernel)))
    errors = inverse @ rewards / inverse.diagonal()  # each of a fit to all the other rows
    return float(1 - np.mean(errors**2) / np.mean(np.square(rewards, dtype=float)))
