"""Starting a private Ray, or joining a cluster."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch

from neupl.basics.quiet import VERBOSE, silenced_stderr
from neupl.experiment.config import Config, Resources
from neupl.training.placement import Placement, local_cores, place_locally
from neupl.training.reaper import descendants, reaping

OBJECT_STORE_BYTES_PER_PROCESS = 200 * 2**20


@contextmanager
def ray_session(config: Config, address: str | None, notify: Callable[[str], None]) -> Iterator[Placement]:
    """A Ray that the caller has started is used as it is, and left running."""
    placement = place_locally(config.resources, local_cores(), torch.cuda.device_count())
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on Linux too, this keeps Ray on loopback
    with _quiet(), ExitStack() as on_leaving:
        import ray

        if not ray.is_initialized():
            before = descendants()
            on_leaving.callback(ray.shutdown)
            _init(
                address="local",
                num_cpus=max(1, placement.cpus),
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES_PER_PROCESS * (1 + placement.cpus),
            )
            on_leaving.enter_context(reaping(descendants() - before))
            on_leaving.callback(ray.shutdown)
        yield placement


def room_for_runs(config: Config, runs: int, address: str | None) -> tuple[int, Resources]:
    return 1, config.resources


def _init(**arguments: Any) -> None:
    import ray

    with silenced_stderr():
        ray.init(
            **arguments, **({} if VERBOSE else {"logging_level": logging.CRITICAL, "log_to_driver": False})
        )


@contextmanager
def _quiet() -> Iterator[None]:
    """We report what matters ourselves. Ray adds its handlers as it is imported, so they go after that."""
    if VERBOSE:
        yield
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        disabled = logging.root.manager.disable
        logging.disable(logging.WARNING)
        try:
            import ray.rllib  # noqa: F401
        finally:
            logging.disable(disabled)
        loggers = [logging.getLogger(name) for name in ("ray", "ray.rllib")]
        before = [(logger.handlers, logger.propagate) for logger in loggers]
        try:
            for logger in loggers:
                logger.handlers, logger.propagate = [logging.NullHandler()], False
            yield
        finally:
            for logger, (handlers, propagate) in zip(loggers, before, strict=True):
                logger.handlers, logger.propagate = handlers, propagate
