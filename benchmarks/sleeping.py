"""A game that sleeps a millisecond for each frame, so that two cores can stand in for many."""

import time

from neupl.basics.arrays import IntArray
from neupl.envs import Step
from neupl.envs.tinyfighter.game import Rules, TinyFighter


class SlowFighter(TinyFighter):
    def __init__(self, games: int, seed: int) -> None:
        super().__init__(games, seed, Rules(frames=100))

    def advance(self, actions: IntArray) -> Step:
        time.sleep(0.001 * self.games)
        return super().advance(actions)

    @property
    def starts_anywhere(self) -> bool:
        return False
