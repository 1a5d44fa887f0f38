"""A stream of its own behind `random` and `numpy.random`, for games that draw from those."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import mtrand


class GlobalRandom:
    """The seed then decides the game, and the caller's own draws are left as they were."""

    def __init__(self, seed: int) -> None:
        self._python: Any = random.Random(seed).getstate()
        self._numpy: Any = np.random.MT19937(seed)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        callers = random.getstate(), mtrand.get_bit_generator()
        random.setstate(self._python)
        mtrand.set_bit_generator(self._numpy)
        try:
            yield
        finally:
            self._python = random.getstate()
            random.setstate(callers[0])
            mtrand.set_bit_generator(callers[1])
