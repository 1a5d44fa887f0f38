"""A short random play of a game, to refuse one that does not fit before any training starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neupl.basics.arrays import BoolArray, IntArray
from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS, GameSpec
from neupl.envs.catalogue import make_batched

GAMES, FRAMES = 2, 400


def random_actions(masks: BoolArray, rng: np.random.Generator) -> IntArray:
    """A uniformly drawn legal action for every seat."""
    return np.argmax(masks * (1 + rng.random(masks.shape)), axis=-1)


def probe(name: str, options: Mapping[str, Any]) -> GameSpec:
    game, rng = make_batched(name, GAMES, 0, options), np.random.default_rng(0)
    offered_a_choice = False
    try:
        game.reset()
        for _ in range(FRAMES):
            legal = game.masks.sum(axis=-1)
            if not legal.all():
                raise UserError(
                    f"{name} gave a mask with no legal action. A seat that waits needs exactly one."
                )
            offered_a_choice |= bool((legal > 1).any())
            rewards = np.asarray(game.step(random_actions(game.masks, rng)).rewards)
            if rewards.shape != (GAMES, SEATS) or not np.isfinite(rewards).all():
                raise UserError(
                    f"{name} must give one finite reward for each game and seat, not {rewards.tolist()}."
                )
            if not np.allclose(rewards[:, 0], -rewards[:, 1], atol=1e-5):
                raise UserError(f"{name} is not zero-sum: a frame paid {rewards.tolist()}.")
    finally:
        game.close()
    if not offered_a_choice:
        raise UserError(
            f"{name} offered no choice of action in {FRAMES} frames, so there is nothing to learn."
        )
    return game.spec
