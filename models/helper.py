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
_helper: ContextVar[Executor | None] = ContextVar("helper", default=None)


@contextmanager
def helped_by(helper: Executor | None) -> Iterator[None]:
    token = _helper.set(helper)
    try:
        yield
    finally:
        _helper.reset(token)


def shared_out(work: Callable[[int], Result], pieces: int) -> list[Result]:
    """`work` of each piece's number, in order, whichever thread did it."""
    helper, numbers, results = _helper.get(), iter(range(pieces)), {}
    if helper is None or pieces == 1:
        return [work(number) for number in numbers]

    def take() -> None:
        for number in numbers:
            results[number] = work(number)

    helping = helper.submit(take)
    take()
    if not helping.cancel():
        helping.result()
    return [results[number] for number in range(pieces)]
