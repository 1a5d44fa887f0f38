"""`script:MODULE:FACTORY`: a user's own player, on the game's own observation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.basics.errors import UserError
from neupl.basics.user_code import as_users_own, import_named
from neupl.envs.batched import SEATS, BatchedGame
from neupl.population.fixed import FixedPlayer


def script_player(name: str, reference: str, game: BatchedGame, rng: np.random.Generator) -> FixedPlayer:
    """A factory's `for_a_batch(game, rng)`, if it has one, plays all of its seats at once."""
    factory = import_named(reference)
    with as_users_own(name, UserError):
        whole = factory.for_a_batch(game, rng) if hasattr(factory, "for_a_batch") else None
    return whole or ScriptPlayer(name, factory, game)


class ScriptPlayer(FixedPlayer):
    """A script may remember things, so each seat has one of its own."""

    def __init__(self, name: str, factory: Callable[[], Any], game: BatchedGame) -> None:
        self._name, self._factory, self._game = name, factory, game
        self._scripts: dict[int, Any] = {}

    def begin(self, seats: IntArray) -> None:
        with as_users_own(self._name, UserError):
            for seat in seats.tolist():
                if seat not in self._scripts:
                    self._scripts[seat] = self._factory()
                script = self._scripts[seat]
                if not callable(script):
                    raise UserError(
                        f"{self._name} must return a player(observation, name, info), not {script!r:.60}."
                    )
                if hasattr(script, "reset"):
                    script.reset()

    def act(self, seats: IntArray, actions: IntArray) -> None:
        with as_users_own(self._name, UserError):
            for seat in seats.tolist():
                place = divmod(seat, SEATS)
                if (view := self._game.own_view(*place)) is not None:
                    actions[seat] = self._legal(place, self._scripts[seat](*view))

    def _legal(self, place: tuple[int, int], move: Any) -> int:
        index, mask = self._game.action_index(*place, move), self._game.masks[place]
        if index is None or not mask[index]:
            reason = "is no action of this game" if index is None else "the mask forbids now"
            raise UserError(
                f"{self._name} played the illegal move {move!r:.60}, which {reason}. "
                f"Legal, counting from 0: {np.flatnonzero(mask).tolist()!s:.100}."
            )
        return index
