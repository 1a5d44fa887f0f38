"""Ctrl-C and SIGTERM as a request to save and leave."""

import signal
import threading
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class StopRequest:
    """Until `defer`, either signal raises KeyboardInterrupt: there is nothing to save yet."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._deferred = False

    def __enter__(self) -> "StopRequest":
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._before = {number: signal.getsignal(number) for number in SIGNALS if in_main_thread}
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def listen(self) -> None:
        """Call again after starting Ray, which puts in a SIGTERM handler of its own."""
        for number in self._before:
            signal.signal(number, self._handle)

    def defer(self) -> None:
        self._deferred = True

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.signal = number
        if not self._deferred:
            raise KeyboardInterrupt
