"""Finding a seat's mask, under any of the usual names."""

import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from neupl.basics.errors import UserError
from neupl.envs.foreign.actions import Actions, Legal, is_additive, numbers_of
from neupl.envs.foreign.dialects import Dialect

LISTS = ("legal_actions", "legal_moves", "valid_actions")  # of the actions themselves
VAGUE = ("mask", "legal_moves", "valid_actions")  # may be something else, and then is passed over
NAMES = ("action_mask", "action_masks", "avail_actions", "legal_actions", *VAGUE)
SURELY_ILLEGAL = -1e3  # added to a logit


class FoundMask(NamedTuple):
    legal: Legal
    place: str
    numbers: np.ndarray | None  # as the game gave them; None for a list of actions


def decoded(name: str, value: Any, actions: Actions) -> Legal | None:
    """None if it does not fit the actions."""
    try:
        if name in LISTS:
            return actions.from_list(value)
        if name == "mask" and isinstance(value, np.ndarray):
            flags, additive = np.isin(value, (0, 1)), (value == 0) | (value <= SURELY_ILLEGAL)
            if not (flags.all() or additive.all()):
                return None
        return actions.from_flags(value)
    except (TypeError, ValueError):  # ragged, or not numbers
        return None


def find_mask(observation: Any, info: Any, actions: Actions, player: Any) -> FoundMask | None:
    holders = [
        pair for pair in (("observation", observation), ("info", info)) if isinstance(pair[1], Mapping)
    ]
    for name in NAMES:
        for place, holder in holders:
            if (value := holder.get(name)) is None:
                continue
            if (mask := decoded(name, value, actions)) is not None:
                return FoundMask(mask, f"{place}[{name!r}]", None if name in LISTS else numbers_of(value))
            if name not in VAGUE:
                raise UserError(
                    f"{player} got a mask that does not fit its actions, {actions.space}: "
                    f"{place}[{name!r}] is {' '.join(repr(value).split()):.100}."
                )
    return None


def passed_over(observation: Any, info: Any) -> list[str]:
    """Where no mask was found: the entries whose names suggest one."""
    holders = (("observation", observation), ("info", info))
    return [
        f"{place}[{name!r}]"
        for place, holder in holders
        for name in VAGUE
        if isinstance(holder, Mapping) and holder.get(name) is not None
    ]


class MaskReader:
    """Reads a game's masks frame by frame.

    All zeros mean nothing legal in a mask of flags, and everything in one to add to logits. So the first mask
    that is not all zeros settles which kind the game gives.
    """

    def __init__(self) -> None:
        self.places: set[str] = set()
        self.passed_over: set[str] = set()
        self.additive: bool | None = None
        self.some_empty = False

    def legal(self, found: list[FoundMask | None]) -> list[Legal | bool]:
        """From the masks of all the players who are asked in one frame."""
        for mask in filter(None, found):
            self.places.add(mask.place)
            if self.additive is None and mask.numbers is not None and mask.numbers.any():
                self.additive = bool(is_additive(mask.numbers))
        return [mask is None or self._allows_all(mask.numbers) or mask.legal for mask in found]

    def _allows_all(self, numbers: np.ndarray | None) -> bool:
        if numbers is None or self.additive is False or numbers.any():
            return False
        return self.additive or numbers.dtype.kind == "f"


class MaskMethod(NamedTuple):
    name: str
    takes_player: bool

    def info(self, game: Dialect, player: Any) -> dict[str, Any]:
        """Its answer, as an info would hold it. One call may answer for both players."""
        method = getattr(game.env if hasattr(game.env, self.name) else game.inner, self.name)
        answer = method(player) if self.takes_player else method()
        return {self.name.removeprefix("get_"): game.own_part(answer, player)}


def find_mask_method(game: Dialect, player: Any, actions: Actions) -> MaskMethod | None:
    """One that needs more than the player's name is a helper of the game's own."""
    for key in NAMES:
        for name in (key, f"get_{key}"):
            method = getattr(game.env, name, None) or getattr(game.inner, name, None)
            if not callable(method):
                continue
            parameters = inspect.signature(method).parameters.values()
            needed = [
                each for each in parameters if each.default is each.empty and each.kind < each.VAR_POSITIONAL
            ]
            named = any(re.search("agent|player", each.name) for each in list(parameters)[:1])
            found = MaskMethod(name, bool(needed) or named)
            with suppress(*[Exception] * (key != "action_masks")):  # the one name that can mean nothing else
                if len(needed) <= 1 and find_mask(None, found.info(game, player), actions, player):
                    return found
    return None
