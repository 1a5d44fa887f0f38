"""Keeping a private Ray off the network."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from ray._private import ray_constants


@contextmanager
def on_loopback() -> Iterator[None]:
    """Ray's switch for Windows and macOS works on Linux too. This process read it when it imported Ray."""
    with (
        patch.dict(os.environ, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"),
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
    ):
        yield
