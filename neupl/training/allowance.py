"""The share of a run's time that may go to a figure which is only logged."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

MOST_OF_THE_TIME = 0.03


class Allowance:
    def __init__(self, seconds: float) -> None:
        """`seconds` of training are done."""
        self._began, self._spent = seconds, 0.0
        self.took = 0.0  # the latest measurement

    def covers_another(self, seconds: float, first_guess: float) -> bool:
        return MOST_OF_THE_TIME * (seconds - self._began) - self._spent >= (self.took or first_guess)

    @contextmanager
    def spending(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.took = time.monotonic() - began
        self._spent += self.took
