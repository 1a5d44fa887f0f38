"""What a private Ray needs that `ray.init` has no arguments for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partialmethod
from typing import Any
from unittest.mock import patch

from ray._private import ray_constants
from ray._private.node import Node
from ray._private.parameter import RayParams

from neupl.basics.quiet import VERBOSE


@contextmanager
def on_loopback() -> Iterator[None]:
    """Ray's switch for Windows and macOS works on Linux too. This process read it when it imported Ray."""
    with (
        patch.dict(os.environ, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"),
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
    ):
        yield


@contextmanager
def quick_start() -> Iterator[None]:
    """Spares seconds of waiting.

    Ray starts the processes of a dashboard, an autoscaler and a log reader, even where none is wanted. And
    the node's agent tries again and again for a fixed port, which any other Ray on the machine holds.
    """
    lean = partialmethod(
        RayParams.__init__, dashboard_agent_listen_port=0, no_monitor=True, include_log_monitor=VERBOSE
    )
    with (
        patch.object(RayParams, "__init__", lean),
        patch.object(Node, "start_api_server", _no_dashboard),
    ):
        yield


def _no_dashboard(node: Node, **_: Any) -> None:
    node._webui_url = None
