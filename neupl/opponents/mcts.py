"""`mcts:SIMULATIONS`: OpenSpiel's tree search with random rollouts. It sees the true state."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS, BatchedGame
from neupl.population.fixed import FixedPlayer

EXPLORATION, MEGABYTES = 2.0, 1000  # as in OpenSpiel's own example


class MctsPlayer(FixedPlayer):
    def __init__(self, simulations: int, game: BatchedGame, rng: np.random.Generator) -> None:
        if not hasattr(game, "openspiel_state"):
            raise UserError(f"mcts:{simulations} plays only OpenSpiel's games, those named openspiel:NAME.")
        import pyspiel

        game.reset()
        self._masks, self._state = game.masks, game.openspiel_state
        self._rules, seeds = self._state(0).get_game(), rng.integers(2**31, size=2).tolist()
        kind = self._rules.get_type()
        # The search in C++ crashes on a game in Python, wrapped or not, and refuses rewards along the way.
        in_python = not type(self._rules).__module__.startswith("pyspiel") or "python_" in str(self._rules)
        if in_python or kind.reward_model != kind.RewardModel.TERMINAL:
            self._bot = _python_bot(self._rules, simulations, seeds[0])
        else:
            rollouts = pyspiel.RandomRolloutEvaluator(1, seeds[0])
            self._bot = pyspiel.MCTSBot(
                self._rules, rollouts, EXPLORATION, simulations, MEGABYTES, True, seeds[1], False
            )

    def begin(self, seats: IntArray) -> None:
        """Each move is searched afresh."""

    def act(self, seats: IntArray, actions: IntArray) -> None:
        for seat in seats.tolist():
            if self._masks[divmod(seat, SEATS)].sum() > 1:
                actions[seat] = self._bot.step(self._state(seat // SEATS))


def _python_bot(rules: Any, simulations: int, seed: int) -> Any:
    """It reads only whole returns, so it may be told that the game pays at its end."""
    from open_spiel.python.algorithms import mcts

    kind, chance = rules.get_type(), np.random.RandomState(seed)
    paying_at_the_end = SimpleNamespace(reward_model=kind.RewardModel.TERMINAL, dynamics=kind.dynamics)
    game = SimpleNamespace(get_type=lambda: paying_at_the_end, max_utility=rules.max_utility)
    rollouts = mcts.RandomRolloutEvaluator(1, chance)
    return mcts.MCTSBot(game, EXPLORATION, simulations, rollouts, random_state=chance)
