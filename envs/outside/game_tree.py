"""A small OpenSpiel game's whole tree as arrays: it is played compiled, and judged exactly."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.streams import Streams, draw, make_streams
from neupl.envs.batched import VECTOR, BatchedGame, GameSpec, Judge, Situations, Step, TooLargeToSolve

MAX_HISTORIES, MAX_MOVES = 300_000, 100
CHANCE = -1  # OpenSpiel's number for it; other negative ones mean that the game is over
START = (-1, 0)
RESOLUTION = 2**40


class GameTree(Judge):
    """Histories are numbered breadth first, so that a history's children stand together."""

    def __init__(self, game: Any, see: Callable[[Any], list[float]]) -> None:
        _require_small(game)
        self._game = game
        self.information_states: dict[str, int] = {}  # numbered, each after those that lead to it
        self._came_from: list[
            tuple[int, int]
        ] = []  # its player's last information state, and the action there
        vectors: list[Float32Array] = []
        masks, histories = [], []
        pending, numbered = deque([(game.new_initial_state(), [START, START], 1.0)]), 1
        while pending:
            state, last, chance = pending.popleft()
            turn, number, (first, second) = state.current_player(), -1, state.returns()
            if turn >= 0:
                number = self.information_states.setdefault(state.information_state_string(), len(vectors))
                if number == len(vectors):
                    vectors.append(np.array(see(state), np.float32))
                    masks.append(state.legal_actions_mask())
                    self._came_from.append(last[turn])
                elif self._came_from[number] != last[turn]:
                    raise TooLargeToSolve("its players forget their own moves.")
            moves = (
                state.chance_outcomes()
                if turn == CHANCE
                else [(action, 1.0) for action in state.legal_actions()]
            )
            histories.append((turn, number, numbered, len(moves), chance, (first - second) / 2))
            numbered += len(moves)
            for action, likelihood in moves:
                following = [(number, action) if seat == turn else move for seat, move in enumerate(last)]
                pending.append((state.child(action), following, likelihood))
        columns = np.array(histories).T
        turns, states, children, counts = columns[:4].astype(np.int64, order="C")
        self.vectors, self.masks = np.array(vectors), np.array(masks, np.bool_)
        self.arrays = (
            turns,
            states,
            children,
            counts,
            columns[4].copy(),
            columns[5].copy(),
            self.vectors,
            self.masks,
        )

    def situations(self) -> Situations:
        return Situations({VECTOR: self.vectors}, self.masks)

    def exploitability(self, policies: FloatArray, mixtures: FloatArray) -> FloatArray:
        import pyspiel

        legal, found = [np.flatnonzero(mask).tolist() for mask in self.masks], []
        for mixture in mixtures:
            chances = self.behaviour(policies, mixture).tolist()
            table = {
                key: [(a, chances[n][a]) for a in legal[n]] for key, n in self.information_states.items()
            }
            found.append(pyspiel.nash_conv(self._game, table) / 2)
        return np.array(found)

    def behaviour(self, policies: FloatArray, mixture: FloatArray) -> FloatArray:
        """The one policy that plays as the mixture does: each player counts by how often it gets there."""
        reach = np.empty((len(self.masks), len(policies)))
        for number, (earlier, action) in enumerate(self._came_from):
            reach[number] = mixture if earlier < 0 else reach[earlier] * policies[:, earlier, action]
        reach[reach.sum(axis=1) == 0] = mixture  # never reached, so any policy does
        chances = np.einsum("sp,psa->sa", reach / reach.sum(axis=1, keepdims=True), policies)
        return chances / chances.sum(
            axis=1, keepdims=True
        )  # rounding can leave one above 1, which is refused


class TreeGame(BatchedGame):
    def __init__(self, tree: GameTree, spec: GameSpec, games: int, seed: int) -> None:
        super().__init__(spec, games)
        self.tree, self.histories = tree, np.zeros(games, np.int64)
        self._paid = np.zeros(games)  # to seat 0, so far
        self._batch = (self.histories, self.observations[VECTOR], self.masks, make_streams(games, seed))

    def restart(self, which: IntArray) -> None:
        self.histories[which] = self._paid[which] = 0
        _settle(self.tree.arrays, *self._batch, which)

    def advance(self, actions: IntArray) -> Step:
        turns, returns = self.tree.arrays[0], self.tree.arrays[5]
        _move(self.tree.arrays, self.histories, actions)
        _settle(self.tree.arrays, *self._batch, np.arange(self.games))
        rewards = np.outer(returns[self.histories] - self._paid, [1, -1]).astype(np.float32)
        self._paid = returns[self.histories]
        return Step(rewards, turns[self.histories] < 0, np.zeros(self.games, np.bool_))

    def judge(self) -> Judge:
        return self.tree


def _require_small(game: Any) -> None:
    kind = game.get_type()
    if not kind.provides_information_state_string or kind.chance_mode == kind.ChanceMode.SAMPLED_STOCHASTIC:
        raise TooLargeToSolve("OpenSpiel cannot walk this game's tree.")
    pending, histories = [game.new_initial_state()], 1
    while pending:
        state = pending.pop()
        children = [state.child(action) for action in state.legal_actions()]
        pending += children
        histories += len(children)
        if histories > MAX_HISTORIES or state.move_number() > MAX_MOVES:
            raise TooLargeToSolve(
                f"its tree is past the limit of {MAX_HISTORIES:,} histories or {MAX_MOVES} moves."
            )


@njit(cache=True)
def _move(tree: tuple, histories: IntArray, actions: IntArray) -> None:
    turns, states, children, _, _, _, _, legal = tree
    for game, history in enumerate(histories):
        if turns[history] >= 0:  # or chance alone has ended the game
            histories[game] = (
                children[history] + legal[states[history], : actions[game, turns[history]]].sum()
            )


@njit(cache=True)
def _settle(
    tree: tuple, histories: IntArray, seen: Float32Array, masks: BoolArray, streams: Streams, which: IntArray
) -> None:
    """Play chance's moves, then show the player whose turn it is."""
    turns, states, children, counts, chances, _, vectors, legal = tree
    for game in which:
        history = histories[game]
        while turns[history] == CHANCE:
            left, last = draw(streams, game, RESOLUTION) / RESOLUTION, children[history] + counts[history] - 1
            history = children[history]
            while left >= chances[history] and history < last:
                left -= chances[history]
                history += 1
        histories[game], turn = history, turns[history]
        for seat in range(2):
            for action in range(masks.shape[2]):
                masks[game, seat, action] = legal[states[history], action] if seat == turn else action == 0
        for index in range(seen.shape[2] if turn >= 0 else 0):
            seen[game, turn, index] = vectors[states[history], index]
