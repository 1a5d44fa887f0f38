"""`roshambo`: 1,000 throws of rock, paper, scissors, as in the RoShamBo programming competitions.

A seat sees the latest throws, newest first, each as one of nine flags (3 x its own + the other's), and then
the share of the match that is over. Only the competitions' bots need OpenSpiel.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.basics.errors import UserError, did_you_mean
from neupl.envs.batched import VECTOR, BatchedGame, GameSpec, Step
from neupl.envs.openspiel.loading import import_pyspiel

ACTIONS = ("rock", "paper", "scissors")
THROWS, RECALL, PAIRS = 1000, 5, 9
PAYOFFS = np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]], np.float32)
SPEC = GameSpec(
    ACTIONS,
    RECALL * PAIRS + 1,
    max_return=THROWS,
    reward_scale=0.25,
    entropy_coeff=0.04,
    compiled=True,
    random_is_safe=True,
)


class Roshambo(BatchedGame):
    def __init__(self, games: int) -> None:
        super().__init__(SPEC, games)
        self._clocks, self._latest = np.zeros(games, np.int64), [[0, 0]] * games

    def restart(self, which: IntArray) -> None:
        self._clocks[which] = self.observations[VECTOR][which] = 0

    def advance(self, actions: IntArray) -> Step:
        seen, others, self._latest = self.observations[VECTOR], actions[:, ::-1], actions.tolist()
        self._clocks += 1
        seen[:, :, PAIRS:-1] = seen[:, :, : -1 - PAIRS]
        seen[:, :, :PAIRS] = np.eye(PAIRS, dtype=np.float32)[len(ACTIONS) * actions + others]
        seen[:, :, -1] = self._clocks[:, None] / THROWS
        return Step(PAYOFFS[actions, others], self._clocks >= THROWS, np.zeros(self.games, np.bool_))

    def text(self, game: int, seat: int) -> str:
        return f"Throw {min(self._clocks[game] + 1, THROWS)} of {THROWS}. You both choose at once."

    def bot(self, name: str, game: int, seat: int, seed: int) -> Callable[[], int]:
        pyspiel = import_pyspiel()
        if name not in (names := pyspiel.roshambo_bot_names()):
            raise UserError(f"roshambo has no bot {name!r:.60}. {did_you_mean(name, names)}")
        bot, state, begun = pyspiel.make_roshambo_bot(seat, name, THROWS), _match().new_initial_state(), False

        def throw() -> int:
            nonlocal begun
            if begun:
                state.apply_actions(self._latest[game])
            begun = True
            return bot.step(state)

        return throw


@cache
def _match() -> Any:
    return import_pyspiel().load_game(f"repeated_game(stage_game=matrix_rps(),num_repetitions={THROWS})")


def build(argument: str, rules: Mapping[str, Any], games: int, seed: int) -> Roshambo:
    return Roshambo(games)
