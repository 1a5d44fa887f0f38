"""The share of a run's time that may go to a figure which is only logged."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

SHORTEST_PAUSE, LONGEST_PAUSE, PAUSE_SHARE = 4.0, 120.0, 0.02  # seconds; of the time trained so far


class Allowance:
    def __init__(self, share: float, seconds: float) -> None:
        """`seconds` of training are done."""
        self._share, self._began, self._spent, self._latest = (
            share,
            seconds,
            0.0,
            seconds - SHORTEST_PAUSE / 2,
        )
        self.took = 0.0  # the latest measurement

    def each(self, seconds: float) -> float:
        """How long a measurement may take. Ones that take that long still come every 1.5 pauses."""
        return 1.5 * self._share * _pause(seconds)

    def covers(self, cost: float, seconds: float) -> bool:
        """Whether a measurement is due, and the time that it will cost has been saved up."""
        saved = self._share * (seconds - self._began) - self._spent
        return seconds - self._latest >= _pause(seconds) and saved >= cost

    @contextmanager
    def spending(self, seconds: float) -> Iterator[None]:
        began, self._latest = time.monotonic(), seconds
        try:
            yield
        finally:
            self.took = time.monotonic() - began
            self._spent += self.took


def _pause(seconds: float) -> float:
    """Between two measurements. A long run needs fewer a minute."""
    return min(max(SHORTEST_PAUSE, PAUSE_SHARE * seconds), LONGEST_PAUSE)
