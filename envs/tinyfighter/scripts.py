"""Three scripted TinyFighter players for the default rules: an example, and a yardstick.

Name one as `script:neupl.envs.tinyfighter.scripts:rusher`.
"""

from collections.abc import Callable
from typing import Any

from neupl.envs.tinyfighter import KICK, LEFT, NOTHING, RIGHT, Rules

Player = Callable[[dict, Any, dict], int]
RULES = Rules()
OWN_PLACE, THEIR_PLACE, THEY_KICK, THEIR_TIMER, DIRECTION = 0, 5, 7, 9, 12  # places in the observation


def rusher() -> Player:
    """Walks in, and kicks as soon as its leg would reach."""
    return _player(lambda gap, kick_age, forward, back: KICK if gap <= RULES.leg + RULES.step else forward)


def poker() -> Player:
    """Stands its ground, and kicks early, for the other to walk into."""
    return _player(lambda gap, kick_age, forward, back: KICK if gap <= 2 * RULES.leg else NOTHING)


def counter() -> Player:
    """Hovers just out of reach, and punishes a kick that misses."""

    def choose(gap: float, kick_age: int, forward: int, back: int) -> int:
        if gap <= RULES.leg or 0 < kick_age <= 3 and gap <= 2 * RULES.leg:
            return KICK
        return forward if gap > 1.7 * RULES.leg else back if gap < 1.4 * RULES.leg else NOTHING

    return _player(choose)


def _player(choose: Callable[[float, int, int, int], int]) -> Player:
    """The opponent is seen as it was four frames ago."""

    def play(observation: dict, name: Any, info: dict) -> int:
        if not observation["action_mask"][KICK]:
            return NOTHING
        seen = observation["observation"].tolist()
        gap = round(abs(seen[THEIR_PLACE] - seen[OWN_PLACE]) * RULES.stage / 2 - RULES.body)
        kick_age = round(
            seen[THEY_KICK] * seen[THEIR_TIMER] * (RULES.startup + RULES.active + RULES.recovery)
        )
        return choose(gap, kick_age, *((RIGHT, LEFT) if seen[DIRECTION] > 0 else (LEFT, RIGHT)))

    return play
