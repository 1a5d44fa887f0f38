"""A small OpenSpiel game, played from the arrays of its tree."""

from typing import Any

import numpy as np

from neupl.basics.arrays import BoolArray, Float32Array, IntArray
from neupl.basics.compiling import compiled
from neupl.basics.streams import Streams, draw, make_streams
from neupl.envs.batched import VECTOR, GameSpec, Judge, Step
from neupl.envs.openspiel.states import OpenSpielGame
from neupl.envs.openspiel.tree import CHANCE, GameTree

RESOLUTION = 2**40


class TreeGame(OpenSpielGame):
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
        rewards = np.empty((self.games, 2), np.float32)
        rewards[:, 0] = returns[self.histories] - self._paid
        rewards[:, 1] = -rewards[:, 0]
        self._paid = returns[self.histories]
        return Step(rewards, turns[self.histories] < 0, np.zeros(self.games, np.bool_))

    def openspiel_state(self, game: int) -> Any:
        return self.tree.state(self.histories[game])

    def judge(self) -> Judge:
        return self.tree


@compiled()
def _move(tree: tuple, histories: IntArray, actions: IntArray) -> None:
    turns, states, children, _, _, _, _, legal = tree
    for game, history in enumerate(histories):
        if turns[history] >= 0:  # or chance alone has ended the game
            histories[game] = children[history]
            for action in range(actions[game, turns[history]]):
                histories[game] += legal[states[history], action]


@compiled(_nrt=False)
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
        place, shown_to, state = np.uint64(game), np.uint64(turn), np.uint64(states[history])
        for index in range(seen.shape[2] if turn >= 0 else 0):
            seen[place, shown_to, index] = vectors[state, index]
