"""Choosing every seat's action with one network pass, which leaves out the seats that need none."""

import numpy as np

from neupl.basics.arrays import Arrays, BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled
from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS, BatchedGame
from neupl.population.policies import Policy, Remembering, logits_of

RANDOM_PLAYER = 0
NO_EXPLORATION, NO_MEMORY = np.zeros(0, np.float32), np.zeros((0, SEATS, 0), np.float32)


def by_seat(game: BatchedGame) -> Arrays:
    """The game's observations with seat s of game g in row 2g + s."""
    rows = game.games * SEATS
    return {key: array.reshape(rows, *array.shape[2:]) for key, array in game.observations.items()}


def probabilities(logits: Float32Array, masks: BoolArray) -> FloatArray:
    legal = np.where(masks, logits.astype(np.float64), -np.inf)
    weights = np.exp(legal - legal.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def consulted(policy: Policy, masks: BoolArray, agents: IntArray) -> IntArray:
    """The rows that go through the network."""
    wanted = masks.sum(axis=1) > 1
    if isinstance(policy, Remembering) and policy.watching:
        wanted |= policy.watching(agents)
    return np.flatnonzero(wanted & (agents > RANDOM_PLAYER))


def unless_waiting(game: BatchedGame, players: IntArray | int) -> IntArray:
    """`[games, seats]` agents. The random player stands in for one that waits, whose memory then rests."""
    return np.where(game.waiting(), RANDOM_PLAYER, players)


def chances_of(
    policy: Policy, observations: Arrays, masks: BoolArray, agents: IntArray, memory: Float32Array
) -> FloatArray:
    """`[rows, actions]`, for agents from 0. Their `memory` moves on in place."""
    logits = np.zeros(masks.shape, np.float32)
    if len(rows := consulted(policy, masks, agents)):
        logits[rows] = logits_of(policy, observations, agents, memory, rows)
    return probabilities(logits, masks)


def choose_actions(
    game: BatchedGame,
    players: IntArray,
    policy: Policy,
    rng: np.random.Generator,
    exploration: Float32Array = NO_EXPLORATION,
    memory: Float32Array = NO_MEMORY,
) -> tuple[IntArray, Float32Array]:
    """Actions and their log-probabilities, `[games, seats]` like `players`, the agent in each seat.

    `exploration` is each seat's chance to play uniformly instead. The probabilities stay the policy's.
    A policy that remembers needs its `blank_memory`, which moves on in place.
    """
    masks, agents = game.masks.reshape(players.size, -1), players.reshape(-1)
    uniforms = rng.random(players.size)
    actions, log_probs, rows = _choose_uniformly(masks, agents, uniforms)
    if actions.min() < 0:
        raise UserError("The game gave a mask with no legal action. A seat that waits needs exactly one.")
    if isinstance(policy, Remembering) and policy.watching:
        rows = consulted(policy, masks, unless_waiting(game, players).reshape(-1))
    if len(rows):
        states = memory.reshape(SEATS * len(memory), memory.shape[2])
        logits = logits_of(policy, by_seat(game), agents, states, rows)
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
