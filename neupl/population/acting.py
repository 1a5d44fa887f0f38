"""Choosing every seat's action with one network pass, which leaves out the seats that need none."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from neupl.basics.arrays import Arrays, BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled
from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS, VECTOR, BatchedGame
from neupl.kernels import copy_of_networks, standing_in
from neupl.models.base import PopulationNetwork

RANDOM_PLAYER = 0
NO_EXPLORATION = np.zeros(0, np.float32)
Policy = Callable[[Arrays, IntArray], Float32Array]  # observations and agents (from 1) to unmasked logits


def network_policy(network: PopulationNetwork) -> Policy:
    """Plays the network's weights as they are at each call, in plain torch."""

    @torch.inference_mode()
    def policy(observations: Arrays, agents: IntArray) -> Float32Array:
        device = network.graph.device
        tensors = {key: torch.as_tensor(array, device=device) for key, array in observations.items()}
        return network(tensors, torch.as_tensor(agents, device=device)).numpy(force=True)

    return policy


@torch.no_grad()
def snapshot_policy(network: PopulationNetwork) -> Policy:
    """`network_policy` for weights that do not change while it is in use, and so can be played faster."""
    layers, copies = network.actor_layers(), dict[Any, Any]()
    actor = None if layers is None else copy_of_networks(layers)
    if actor is not None and not network.game.pixel_shape:
        return lambda observations, agents: actor(observations[VECTOR], agents - 1)
    whole = network_policy(network)

    def policy(observations: Arrays, agents: IntArray) -> Float32Array:
        with standing_in(copies), torch.inference_mode():
            if actor is None:
                return whole(observations, agents)
            features = network.encode({key: torch.as_tensor(array) for key, array in observations.items()})
            return actor(features.numpy(), agents - 1)

    return policy


def joined_policy(first: Policy, first_size: int, second: Policy) -> Policy:
    """Two populations as one, the second's agents numbered on from the first's."""

    def policy(observations: Arrays, agents: IntArray) -> Float32Array:
        early, late = np.flatnonzero(agents <= first_size), np.flatnonzero(agents > first_size)
        parts = [
            part(take_rows(observations, rows), agents[rows] - offset)
            for part, rows, offset in ((first, early, 0), (second, late, first_size))
            if len(rows)
        ]
        logits = np.empty((len(agents), parts[0].shape[1]), np.float32)
        logits[np.concatenate([early, late])] = np.concatenate(parts)
        return logits

    return policy


def take_rows(arrays: Arrays, rows: IntArray) -> Arrays:
    return {key: array.take(rows, axis=0) for key, array in arrays.items()}


def by_seat(game: BatchedGame) -> Arrays:
    """The game's observations with seat s of game g in row 2g + s."""
    rows = game.games * SEATS
    return {key: array.reshape(rows, *array.shape[2:]) for key, array in game.observations.items()}


def probabilities(logits: Float32Array, masks: BoolArray) -> FloatArray:
    legal = np.where(masks, logits.astype(np.float64), -np.inf)
    weights = np.exp(legal - legal.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def choose_actions(
    game: BatchedGame,
    players: IntArray,
    policy: Policy,
    rng: np.random.Generator,
    exploration: Float32Array = NO_EXPLORATION,
) -> tuple[IntArray, Float32Array]:
    """Actions and their log-probabilities, `[games, seats]` like `players`, the agent in each seat.

    `exploration` is each seat's chance to play uniformly instead. The probabilities stay the policy's.
    """
    masks, agents = game.masks.reshape(players.size, -1), players.reshape(-1)
    uniforms = rng.random(players.size)
    actions, log_probs, rows = _choose_uniformly(masks, agents, uniforms)
    if actions.min() < 0:
        raise UserError("The game gave a mask with no legal action. A seat that waits needs exactly one.")
    if len(rows):
        logits = policy(take_rows(by_seat(game), rows), agents[rows])
        _sample(logits, rows, masks, uniforms, exploration, actions, log_probs)
    return actions.reshape(players.shape), log_probs.reshape(players.shape)


@compiled()
def _choose_uniformly(
    masks: BoolArray, agents: IntArray, uniforms: FloatArray
) -> tuple[IntArray, Float32Array, IntArray]:
    """Settles the seats that need no network. Also returns the rows that are left for it."""
    actions = np.zeros(len(masks), np.int64)
    log_probs = np.zeros(len(masks), np.float32)
    rows, left = np.empty(len(masks), np.int64), 0
    for row in range(len(masks)):
        legal = 0
        for action in range(masks.shape[1]):
            legal += masks[row, action]
        if legal > 1 and agents[row] > RANDOM_PLAYER:
            rows[left] = row
            left += 1
            continue
        actions[row], skip = -1, int(uniforms[row] * legal)
        for action in range(masks.shape[1]):
            if masks[row, action]:
                if skip == 0:
                    actions[row] = action
                skip -= 1
        if legal > 1:
            log_probs[row] = -np.log(legal)
    return actions, log_probs, rows[:left]


@compiled()
def _sample(
    logits: Float32Array,
    rows: IntArray,
    masks: BoolArray,
    uniforms: FloatArray,
    exploration: Float32Array,
    actions: IntArray,
    log_probs: Float32Array,
) -> None:
    weights = np.empty(masks.shape[1], np.float32)
    for index, row in enumerate(rows):
        top, total = np.float32(-np.inf), 0.0
        for action in range(len(weights)):
            if masks[row, action]:
                top = max(top, logits[index, action])
        for action in range(len(weights)):
            weights[action] = np.exp(logits[index, action] - top) if masks[row, action] else 0
            total += weights[action]
        remaining = uniforms[row] * total
        if len(exploration) and exploration[row]:
            each = exploration[row] * total / masks[row].sum()
            for action in range(len(weights)):
                weights[action] = (1 - exploration[row]) * weights[action] + each
        for action in range(len(weights)):
            if masks[row, action]:  # so that even logits that are not finite give a legal action
                actions[row] = action
                remaining -= weights[action]
                if remaining < 0:
                    break
        log_probs[row] = logits[index, actions[row]] - top - np.log(total)
