"""The ways in which an exploiter is tried. Each defeats some players that the others miss."""

from itertools import product
from typing import NamedTuple

ANYWHERE_SHARE = 0.7  # the other games, from the true start, say how an attempt is doing
# A search keeps, for each of this many parts of its budget, these sums over each attempt's true games.
PARTS = 40
COUNT, TOTAL, SQUARES = range(3)


class Attempt(NamedTuple):
    imitates: bool  # it first copies the agent that does best against the mixture, and so starts competent
    lenient: bool  # its early losses are forgiven, so it keeps meeting the target until it can beat it
    anywhere: bool  # it practises in situations that the target would never let it reach
    adaptive: bool = False  # it is sometimes told which agent it faces, and so learns an answer to each

    @property
    def kind(self) -> str:
        words = [name for name in self._fields[1:] if getattr(self, name)]
        return ", ".join(["imitation" if self.imitates else "fresh", *words])


def attempts_for(starts_anywhere: bool, adaptive: bool = False) -> tuple[Attempt, ...]:
    """The likeliest first: they stay when a budget is too small to tell attempts apart."""
    choices = product((True, False), (False, True)[: 1 + starts_anywhere], (False, True))
    plain = tuple(Attempt(imitates, lenient, anywhere) for lenient, anywhere, imitates in choices)
    return plain + tuple(Attempt(imitates, True, False, True) for imitates in (False, True) if adaptive)
