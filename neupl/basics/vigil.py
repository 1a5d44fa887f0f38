"""Never waiting in silence: a thread that says what a run is waiting for, once that takes long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PATIENCE_SECONDS = 30.0


class Vigil:
    """Speaks after `PATIENCE_SECONDS` without progress, and again each time that the wait has doubled."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify, self._over = notify, threading.Event()
        self._awaited: str | Callable[[], str] = ""
        self.progress()

    def __enter__(self) -> "Vigil":
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def progress(self) -> None:
        self._since, self._patience = time.monotonic(), PATIENCE_SECONDS

    @contextmanager
    def waiting_for(self, what: str | Callable[[], str]) -> Iterator[None]:
        outer, self._awaited = self._awaited, what
        try:
            yield
        finally:
            self._awaited = outer

    def _watch(self) -> None:
        while not self._over.wait(PATIENCE_SECONDS / 30):
            waited, what = time.monotonic() - self._since, self._awaited
            if what and waited >= self._patience:
                self._patience = 2 * waited
                self._notify(f"After {waited:.0f} s, still waiting for {what() if callable(what) else what}.")
