"""`openspiel:NAME`: OpenSpiel's two-player zero-sum games."""

import random
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.quiet import silenced_stderr
from neupl.envs.batched import SEATS, VECTOR, BatchedGame, GameSpec, Judge, TooLargeToSolve
from neupl.envs.outside.batch import Match, MatchBatch
from neupl.envs.outside.game_tree import GameTree, TreeGame

MAX_BATCH, MAX_COMPILED_BATCH = 256, 4096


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


def rules(argument: str, options: Mapping[str, Any]) -> dict[str, Any]:
    _load(argument, options)
    return dict(options)


def build(argument: str, rules: Mapping[str, Any], games: int, seed: int) -> BatchedGame:
    game = _load(argument, rules)
    tree = _tree(str(game))
    if isinstance(tree, str):
        return LargeGame(game, games, seed, tree)
    return TreeGame(tree, _spec(game, compiled=True), games, seed)


@cache
def _tree(name: str) -> GameTree | str:
    """Or why there is none."""
    import pyspiel

    try:
        return GameTree(pyspiel.load_game(name), _see)
    except TooLargeToSolve as reason:
        return str(reason)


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


def _load(name: str, options: Mapping[str, Any]) -> Any:
    """A game of simultaneous moves becomes one of hidden moves in turn."""
    if find_spec("pyspiel") is None:
        raise UserError("OpenSpiel is not installed. In neupl's folder, run: pip install '.[openspiel]'")
    import pyspiel

    short_name, known = name.partition("(")[0], pyspiel.registered_names()
    if short_name not in known:
        raise UserError(f"OpenSpiel has no game {short_name!r}. {did_you_mean(short_name, known):.200}")
    try:
        with silenced_stderr():
            parameters = {
                key: value
                for key, value in pyspiel.game_parameters_from_string(name).items()
                if key != "name"
            }
            game = pyspiel.load_game(short_name, parameters | dict(options))
    except (pyspiel.SpielError, TypeError) as error:
        raise UserError(f"OpenSpiel cannot load {name}: {' '.join(str(error).split()):.300}") from None
    kind = game.get_type()
    if game.num_players() != SEATS:
        raise UserError(
            f"{name} has {game.num_players()} players. neupl trains games of exactly two players."
        )
    if kind.utility not in (kind.Utility.ZERO_SUM, kind.Utility.CONSTANT_SUM):
        raise UserError(f"The rewards of {name} do not sum to a constant. The game must be zero-sum.")
    if not (kind.provides_information_state_tensor or kind.provides_observation_tensor):
        raise UserError(f"{name} gives no observation as a tensor, so a network cannot play it.")
    return pyspiel.convert_to_turn_based(game) if kind.dynamics == kind.Dynamics.SIMULTANEOUS else game
