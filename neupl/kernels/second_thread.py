"""A second thread, which takes pieces of a compiled pass whenever it is given a core.

On a laptop the runner's core idles while a large network learns. A fixed split would stall each time the
runner needs that core back, so each thread takes the next piece as it comes free.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")
_second_thread: ContextVar[Executor | None] = ContextVar("second_thread", default=None)


@contextmanager
def with_second_thread(second_thread: Executor | None) -> Iterator[None]:
    token = _second_thread.set(second_thread)
    try:
        yield
    finally:
        _second_thread.reset(token)


def in_pieces(work: Callable[[int], Result], pieces: int) -> list[Result]:
    """`work` of each piece's number, in order, whichever thread did it."""
    second_thread, numbers, results = _second_thread.get(), iter(range(pieces)), {}
    if second_thread is None or pieces == 1:
        return [work(number) for number in numbers]

    def take() -> None:
        for number in numbers:
            results[number] = work(number)

    helping = second_thread.submit(take)
    take()
    if not helping.cancel():
        helping.result()
    return [results[number] for number in range(pieces)]
