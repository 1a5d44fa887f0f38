"""A sparring partner that keeps to one plan for a whole episode, as self-play's opponent never does.

Name it as `script:neupl.envs.tinyfighter.styles:Styles`. Its distances suit the default rules.
"""

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.envs.batched import VECTOR, BatchedGame
from neupl.envs.tinyfighter import KICK, LEFT, NOTHING, RIGHT
from neupl.envs.tinyfighter.scripts import DIRECTION, OWN_PLACE, RULES, THEIR_PLACE, THEIR_TIMER, THEY_KICK

# A style is one draw from each range.
RANGES = {
    "keeps": (0, 30),  # the gap at which it stays
    "sways": (-6, 10),  # to either side of that; below 0 it does not
    "period": (4, 24),  # of a sway, in frames
    "strikes": (6, 24),  # the gap from which it kicks
    "punishes": (10, 30),  # and that from which it answers a kick
}


class Styles:
    def __init__(self, game: BatchedGame, rng: np.random.Generator) -> None:
        self._seen = game.observations[VECTOR].reshape(2 * game.games, -1)
        self._masks, self._rng = game.masks.reshape(2 * game.games, -1), rng
        self._styles, self._frame = np.zeros((2 * game.games, len(RANGES))), 0

    @classmethod
    def for_a_batch(cls, game: BatchedGame, rng: np.random.Generator) -> "Styles":
        return cls(game, rng)

    def begin(self, seats: IntArray) -> None:
        lows, highs = np.transpose([*RANGES.values()])
        self._styles[seats] = self._rng.uniform(lows, highs, (len(seats), len(RANGES)))

    def act(self, seats: IntArray, actions: IntArray) -> None:
        seen, (keeps, sways, period, strikes, punishes) = self._seen[seats].T, self._styles[seats].T
        self._frame += 1
        gap = abs(seen[THEIR_PLACE] - seen[OWN_PLACE]) * RULES.stage / 2 - RULES.body
        too_far = gap - keeps - sways.clip(min=0) * np.sign(self._frame % period - period / 2)
        walk = np.where(abs(too_far) < 1, NOTHING, np.where(too_far * seen[DIRECTION] > 0, RIGHT, LEFT))
        kicks = gap <= np.where((seen[THEY_KICK] > 0) & (seen[THEIR_TIMER] < 0.3), punishes, strikes)
        actions[seats] = np.where(self._masks[seats, KICK], np.where(kicks, KICK, walk), NOTHING)
