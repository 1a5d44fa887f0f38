"""Playing a set of seats with one network pass, which leaves out the seats that need none."""

import numpy as np

from neupl.basics.arrays import Arrays, BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled
from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS, BatchedGame
from neupl.population.policies import Policy, Remembering, logits_of, memory_size

RANDOM_PLAYER = 0
LEAST_ODDS = 0.003  # so that evidence can overturn any prior
NO_EXPLORATION = np.zeros(0, np.float32)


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


class Seats:
    """A policy in a set of seats, and the one owner of their recurrent state.

    Each decision moves the state on. A policy without memory has a state of size 0.
    In a batch of games, seat s of game g is number 2g + s.
    """

    def __init__(self, policy: Policy, count: int) -> None:
        self.policy = policy
        self.state: Float32Array = np.zeros((count, memory_size(policy)), np.float32)

    def restart(self, seats: IntArray) -> None:
        self.state[seats] = 0

    def restart_games(self, games: IntArray) -> None:
        if self.state.size:
            self.state.reshape(len(self.state) // SEATS, -1)[games] = 0

    def set_priors(self, seats: IntArray, odds: FloatArray) -> None:
        """For adaptive agents whose episodes begin. `odds` are their priors over the opponents' chances."""
        self.state[seats, : 2 * odds.shape[1]] = np.tile(np.log(odds.clip(min=LEAST_ODDS)), 2)

    def beliefs(self, seats: IntArray, opponents: int) -> FloatArray:
        """The posteriors of adaptive agents that met this many opponents equally often."""
        return probabilities(self.state[seats, :opponents], np.ones(opponents, np.bool_))

    def copy_of(self, seats: IntArray) -> "Seats":
        """They go on from these seats' states, and leave those as they are."""
        copy = Seats(self.policy, 0)
        copy.state = self.state[seats]
        return copy

    def chances(self, observations: Arrays, masks: BoolArray, agents: IntArray) -> FloatArray:
        """`[seats, actions]`, for agents from 0."""
        logits = np.zeros(masks.shape, np.float32)
        if len(rows := consulted(self.policy, masks, agents)):
            logits[rows] = logits_of(self.policy, observations, agents, self.state, rows)
        return probabilities(logits, masks)

    def choose(
        self,
        game: BatchedGame,
        players: IntArray,
        rng: np.random.Generator,
        exploration: Float32Array = NO_EXPLORATION,
    ) -> tuple[IntArray, Float32Array]:
        """Actions and their log-probabilities, `[games, seats]` like `players`, the agent in each seat.

        `exploration` is each seat's chance to play uniformly instead. The probabilities stay the policy's.
        """
        policy, masks, agents = self.policy, game.masks.reshape(players.size, -1), players.reshape(-1)
        uniforms = rng.random(players.size)
        actions, log_probs, rows = _choose_uniformly(masks, agents, uniforms)
        if actions.min() < 0:
            raise UserError("The game gave a mask with no legal action. A seat that waits needs exactly one.")
        if isinstance(policy, Remembering) and policy.watching:
            rows = consulted(policy, masks, unless_waiting(game, players).reshape(-1))
        if len(rows):
            logits = logits_of(policy, by_seat(game), agents, self.state, rows)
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
