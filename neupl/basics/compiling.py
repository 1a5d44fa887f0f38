"""Numba's compiler, with a cache that is never stale and never in the way."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

IMPORTS = re.compile(rb"^from (neupl[\w.]*) import", re.MULTILINE)
_PACKAGES = Path(__file__).parent.parent.parent


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached where any folder is writable.

    Numba stamps cached code with its own file alone, though it holds functions and constants of others. So
    the stamp, which is private to Numba, becomes a digest of all that the file imports from neupl.
    """

    def compile_(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
            if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
                dispatcher.enable_caching()
                dispatcher._cache._cache_file._source_stamp = _digest(Path(function.__code__.co_filename))
        return dispatcher

    return compile_


@cache
def _digest(file: Path) -> str:
    sources, pending = {}, [file]
    while pending:
        if (path := pending.pop()) not in sources and path.is_file():
            sources[path] = path.read_bytes()
            modules = (name.decode().replace(".", "/") for name in IMPORTS.findall(sources[path]))
            pending += [_PACKAGES / f"{module}.py" for module in modules]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()
