"""`mcts:SIMULATIONS`: OpenSpiel's tree search with random rollouts. It sees the true state."""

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
