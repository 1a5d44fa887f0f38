"""Where an OpenSpiel game is not what it declares."""

import random
import tempfile
from contextlib import suppress
from typing import Any

from neupl.basics.quiet import stderr_into
from neupl.envs.openspiel.loading import import_pyspiel

TRIED_POSITIONS, TRIED_MOVES = 12, 4


def own_warning(game: Any) -> str:
    """What OpenSpiel prints as it loads the game, such as that it has known issues."""
    with tempfile.TemporaryFile() as printed:
        with stderr_into(printed), suppress(RuntimeError):  # not every game's own name loads
            import_pyspiel().load_game(str(game))
        printed.seek(0)
        lines = printed.read().decode(errors="replace").splitlines()
    return " ".join(line.removeprefix("Warning! ") for line in lines if line.startswith("Warning"))


def tensor_leaves_moves_out(game: Any) -> bool:
    """Whether, in a game of perfect information, different moves mostly lead to the same observation."""
    kind, state, rng = game.get_type(), game.new_initial_state(), random.Random(0)
    alike: list[bool] = []
    if kind.information != kind.Information.PERFECT_INFORMATION or kind.provides_information_state_tensor:
        return False
    while len(alike) < TRIED_POSITIONS and not state.is_terminal():
        moves = state.legal_actions()
        if not state.is_chance_node():
            children = (state.child(move) for move in rng.sample(moves, min(TRIED_MOVES, len(moves))))
            positions = {str(child): child for child in children if child.current_player() >= 0}.values()
            seen = {(child.current_player(), *child.observation_tensor()) for child in positions}
            alike.append(len(seen) < len(positions))
        state.apply_action(rng.choice(moves))
    return 2 * sum(alike) > len(alike)


def true_shape(game: Any, declared: list[int]) -> list[int]:
    """Of the tensor. Hex declares its sides the wrong way round, and Gomoku its board as one row."""
    name, parameters = game.get_type().short_name, game.get_parameters()
    if name == "hex" and len(declared) == 3 and {"num_rows", "num_cols"} <= parameters.keys():
        return [declared[0], parameters["num_rows"], parameters["num_cols"]]
    if name == "gomoku" and parameters.get("dims") == 2:
        return [declared[0], parameters["size"], parameters["size"]]
    return declared
