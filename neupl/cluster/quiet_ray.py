"""Keeping Ray's warnings off the terminal. We report what matters ourselves; NEUPL_VERBOSE=1 shows all."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from neupl.basics.allocator import paused_collector
from neupl.basics.quiet import VERBOSE, lean_rllib_import, silenced_stderr

LOGGERS = ("ray", "ray.rllib", "ray.train", "ray.tune")


def import_rllib() -> None:
    with lean_rllib_import(), paused_collector():
        import ray.rllib  # noqa: F401
    _mute()


def _mute() -> None:
    for logger in map(logging.getLogger, () if VERBOSE else LOGGERS):
        logger.handlers, logger.propagate = [logging.NullHandler()], False


def init_ray(**arguments: Any) -> None:
    import ray

    with silenced_stderr():
        ray.init(
            **arguments, **({} if VERBOSE else {"logging_level": logging.CRITICAL, "log_to_driver": False})
        )


@contextmanager
def quiet_ray() -> Iterator[None]:
    """Ray adds its handlers as it is imported, so they go after that."""
    if VERBOSE:
        yield
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import ray  # noqa: F401

        loggers = [logging.getLogger(name) for name in LOGGERS]
        before = [(logger.handlers, logger.propagate) for logger in loggers]
        try:
            _mute()
            yield
        finally:
            for logger, (handlers, propagate) in zip(loggers, before, strict=True):
                logger.handlers, logger.propagate = handlers, propagate
