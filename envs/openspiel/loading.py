"""Loading an OpenSpiel game with its options as people write them."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.quiet import silenced_stderr
from neupl.envs.batched import SEATS

SEPARATORS = (";", ",", " ")  # OpenSpiel takes a list as text, and its games differ in what stands between


def import_pyspiel() -> Any:
    if find_spec("pyspiel") is None:
        raise UserError("OpenSpiel is not installed. In neupl's folder, run: pip install '.[openspiel]'")
    return import_module("pyspiel")


def load_game(name: str, options: Mapping[str, Any]) -> Any:
    """A game of simultaneous moves becomes one of hidden moves in turn."""
    pyspiel, short_name = import_pyspiel(), name.partition("(")[0]
    if short_name not in pyspiel.registered_names():
        import_module("open_spiel.python.games")  # registers those that are written in Python
    known = {kind.short_name: kind.parameter_specification for kind in pyspiel.registered_games()}
    if short_name not in known:
        raise UserError(f"OpenSpiel has no game {short_name!r}. {did_you_mean(short_name, known):.200}")
    try:
        with silenced_stderr():
            given = {**pyspiel.game_parameters_from_string(name), **options}
            defaults = known[short_name]
            parameters = {
                key: _typed(value, defaults.get(key)) for key, value in given.items() if key != "name"
            }
            game = pyspiel.load_game(short_name, parameters)
    except (RuntimeError, TypeError, ValueError, AssertionError) as error:
        raise UserError(f"OpenSpiel cannot load {name}: {' '.join(str(error).split()):.300}") from None
    kind = game.get_type()
    if game.num_players() != SEATS:
        raise UserError(
            f"{name} has {game.num_players()} players. neupl trains games of exactly two players."
        )
    if not (kind.provides_information_state_tensor or kind.provides_observation_tensor):
        raise UserError(f"{name} gives no observation as a tensor, so a network cannot play it.")
    return pyspiel.convert_to_turn_based(game) if kind.dynamics == kind.Dynamics.SIMULTANEOUS else game


def _typed(value: Any, default: Any) -> Any:
    """The value in its default's type, where that loses nothing."""
    if isinstance(default, str) and isinstance(value, list | tuple):
        return next((mark for mark in SEPARATORS if mark in default), SEPARATORS[0]).join(map(str, value))
    if isinstance(value, bool) or not isinstance(value, int | float) or default is None:
        return value
    if isinstance(default, str | float) or isinstance(default, int) and value == type(default)(value):
        return type(default)(value)
    return value
