"""Finding out whether copies of a foreign game are independent, since a process plays many at once.

One copy plays the same moves alone, and then in turns with a second. It must see the same both times.
"""

import pickle
import random
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from copy import deepcopy
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np

from neupl.basics.errors import RunError, UserError
from neupl.envs.batched import BatchedGame
from neupl.envs.probe import random_actions

FRAMES, SECONDS = 300, 1.0  # of one trial, whichever ends it first
LIBRARIES = ("builtins", "abc", "typing", "pettingzoo", "gymnasium", "ray")  # their own state is not a game's
GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)
MakeCopy = Callable[[int], Any]  # a ForeignBatch of one game, from its seed
_passed: set[str] = set()


def require_independent_copies(name: str, rules: Mapping[str, Any], make: MakeCopy) -> None:
    if (key := repr((name, rules))) in _passed:
        return None
    with closing(make(0)) as one, closing(_second_copy(name, make)) as other:
        if one.inner is other.inner:
            raise _refusal(
                name, "its factory gives the same object at each call", "Make a new one at each call"
            )
    variables = _shared_variables(one.inner)
    generators = [value for value in variables().values() if isinstance(value, GENERATORS)]
    alone = _trial(make, generators, FRAMES, company=False)
    before = _pickled(variables())
    with suppress(UserError, RunError):  # the other copy's moves can make this one's illegal
        if _trial(make, generators, len(alone), company=True) == alone:
            return _passed.add(key)
    changed = [variable for variable, data in _pickled(variables()).items() if before.get(variable) != data]
    if _trial(make, generators, len(alone), company=False) == alone:
        suspects = f", perhaps {', '.join(changed):.200}" if changed else ""
        cure = "Keep all that changes on self, made in __init__ or reset, not in the class or the module"
        raise _refusal(
            name, f"one plays differently while another is played. They share state{suspects}", cure
        )
    warnings.warn(
        f"{name} does not repeat with its seed, so neupl cannot tell whether its copies are independent. "
        "They must share no class attribute or module variable that changes in play.",
        stacklevel=1,
    )
    return _passed.add(key)


def _second_copy(name: str, make: MakeCopy) -> Any:
    """The first was made in just the same way, so a failure means that it stands in the second's way."""
    try:
        return make(0)
    except RunError as error:
        cause = f"{str(error).splitlines()[-1]:.200}"
    cure = (
        "If it allows one instance in a process, as an emulator may, let each copy start a process of its own"
    )
    raise _refusal(name, f"making a second one failed with {cause}", cure)


def _refusal(name: str, fault: str, cure: str) -> UserError:
    return UserError(f"neupl plays many copies of {name} at once, but {fault}. {cure}.")


def _trial(make: MakeCopy, generators: list, frames: int, company: bool) -> list[bytes]:
    """What the first copy shows in each frame. Only a first trial, of `FRAMES`, is cut short by the clock."""
    deadline, shown = time.monotonic() + SECONDS, list[bytes]()
    with ExitStack() as held:
        players = [_Copy(make, seed, generators, held) for seed in range(1 + company)]
        while len(shown) < frames and (company or frames < FRAMES or time.monotonic() < deadline):
            shown.append([player.play() for player in players][0])
    return shown


class _Copy:
    """Has chance to itself, even where the game shares a generator or seeds one from the system."""

    def __init__(self, make: MakeCopy, seed: int, generators: list, held: ExitStack) -> None:
        self._generators, self._states = generators, [deepcopy(_state(each)) for each in generators]
        self._rng, self._entropy, self._over = np.random.default_rng(seed), random.Random(seed), True
        with self._own_chance():
            self._game: BatchedGame = held.enter_context(closing(make(seed)))
        self._game.take_difference()

    def play(self) -> bytes:
        game, step = self._game, None
        with self._own_chance():
            if self._over:
                game.reset()
            else:
                step = game.advance(random_actions(game.masks, self._rng))
        self._over = step is not None and bool((step.terminated | step.truncated).any())
        return b"".join(
            array.tobytes() for array in (*game.observations.values(), game.masks, *(step or ())[:3])
        )

    @contextmanager
    def _own_chance(self) -> Iterator[None]:
        outer = self._swap(self._states)
        try:
            with patch.object(np.random.bit_generator, "randbits", self._entropy.getrandbits, create=True):
                yield
        finally:
            self._states = self._swap(outer)

    def _swap(self, states: list) -> list:
        before = [_state(each) for each in self._generators]
        for generator, state in zip(self._generators, states, strict=True):
            if isinstance(generator, np.random.Generator):
                generator.bit_generator.state = state
            else:
                (generator.setstate if isinstance(generator, random.Random) else generator.set_state)(state)
        return before


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if isinstance(generator, random.Random) else generator.get_state()


def _shared_variables(game: Any) -> Callable[[], dict[str, Any]]:
    """Reads the attributes of the game's classes and the variables of their modules, by name."""
    classes = [kind for kind in type(game).__mro__ if kind.__module__.partition(".")[0] not in LIBRARIES]
    holders: list[Any] = [*classes, *filter(None, {sys.modules.get(kind.__module__) for kind in classes})]
    return lambda: {
        f"{holder.__name__}.{name}": value
        for holder in holders
        for name, value in vars(holder).items()
        if not (
            name.startswith("__") or callable(value) or isinstance(value, ModuleType | random.SystemRandom)
        )
    }


def _pickled(variables: dict[str, Any]) -> dict[str, bytes]:
    found = {}
    for name, value in variables.items():
        with suppress(Exception):  # what cannot be pickled is only not named
            found[name] = pickle.dumps(value)
    return found
