"""`openspiel:NAME`: OpenSpiel's two-player zero-sum games."""

import random
from collections.abc import Mapping
from typing import Any

from neupl.basics.arrays import IntArray
from neupl.basics.errors import UserError
from neupl.envs.batched import (
    SEATS,
    TAKE_THE_DIFFERENCE,
    VECTOR,
    BatchedGame,
    GameSpec,
    Judge,
    TooLargeToSolve,
)
from neupl.envs.outside.batch import Match, MatchBatch
from neupl.envs.outside.game_tree import GameTree, TreeGame
from neupl.envs.outside.openspiel_loading import load_game

MAX_BATCH, MAX_COMPILED_BATCH = 256, 4096
_trees: dict[
    str, GameTree | str
] = {}  # or why there is none; by name and options, since a game's string may not load


class OpenSpielMatch(Match):
    """A frame is one player's move, and the chance moves after it."""

    def __init__(self, game: Any, chance: random.Random) -> None:
        self._game, self._random = game, chance

    def reset(self, seed: int) -> None:
        self.state, self._paid = self._game.new_initial_state(), 0.0
        self._settle()

    def step(self, actions: list[int]) -> tuple[float, float, bool, bool]:
        if self._turn >= 0:  # or chance alone ended the game
            self.state.apply_action(actions[self._turn])
            self._settle()
        first, second = self.state.returns()
        reward, self._paid = (first - second) / 2 - self._paid, (first - second) / 2
        return reward, -reward, self._turn < 0, False

    def _settle(self) -> None:
        state = self.state
        while state.is_chance_node():
            outcomes, chances = zip(*state.chance_outcomes(), strict=True)
            state.apply_action(self._random.choices(outcomes, chances)[0])
        self._turn = state.current_player()
        for number, seat in enumerate(self.seats):
            if number == self._turn:
                seat.observations[VECTOR][:], seat.mask[:] = _see(state), state.legal_actions_mask()
            else:
                seat.wait()


class LargeGame(MatchBatch):
    """Played by OpenSpiel itself."""

    def __init__(self, game: Any, games: int, seed: int, why_no_tree: str) -> None:
        chance, self._why_no_tree = random.Random(seed), why_no_tree
        matches: list[Match] = [OpenSpielMatch(game, chance) for _ in range(games)]
        super().__init__(str(game), _spec(game, compiled=False), matches, seed)

    def judge(self) -> Judge:
        raise TooLargeToSolve(self._why_no_tree)


class GeneralSumGame(LargeGame):
    """Refused, unless the difference is taken. OpenSpiel's judge would judge the game as it was."""

    def __init__(self, game: Any, games: int, seed: int) -> None:
        super().__init__(game, games, seed, "its own rewards do not sum to a constant.")

    def restart(self, which: IntArray) -> None:
        if self._sums:
            raise UserError(f"The rewards of {self._name} do not sum to a constant. {TAKE_THE_DIFFERENCE}")
        super().restart(which)


def rules(argument: str, options: Mapping[str, Any]) -> dict[str, Any]:
    load_game(argument, options)
    return dict(options)


def build(argument: str, rules: Mapping[str, Any], games: int, seed: int) -> BatchedGame:
    game, key = load_game(argument, rules), repr((argument, sorted(rules.items())))
    kind = game.get_type()
    if kind.utility not in (kind.Utility.ZERO_SUM, kind.Utility.CONSTANT_SUM):
        return GeneralSumGame(game, games, seed)
    if key not in _trees:
        try:
            _trees[key] = GameTree(game, _see)
        except TooLargeToSolve as reason:
            _trees[key] = str(reason)
    if isinstance(tree := _trees[key], str):
        return LargeGame(game, games, seed, tree)
    return TreeGame(tree, _spec(game, compiled=True), games, seed)


def _see(state: Any) -> list[float]:
    """What the player to move knows, and then its seat."""
    turn, recalls = state.current_player(), state.get_game().get_type().provides_information_state_tensor
    return [*(state.information_state_tensor() if recalls else state.observation_tensor()), 1 - turn, turn]


def _spec(game: Any, compiled: bool) -> GameSpec:
    recalls = game.get_type().provides_information_state_tensor
    return GameSpec(
        tuple(map(str, range(game.num_distinct_actions()))),
        vector_size=SEATS
        + (game.information_state_tensor_size() if recalls else game.observation_tensor_size()),
        max_return=(game.max_utility() - game.min_utility()) / 2,
        max_batch=MAX_COMPILED_BATCH if compiled else MAX_BATCH,
        compiled=compiled,
        turn_based=True,
    )
