"""What a private Ray needs that `ray.init` has no arguments for."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, partialmethod
from typing import Any
from unittest.mock import patch

from ray._private import ray_constants, services, utils
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import GcsClient  # type: ignore[attr-defined]

from neupl.basics.quiet import VERBOSE

NODE_SECONDS, GLANCE_SECONDS = 5.0, 0.02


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
    the node's agent, unless it is told that the dashboard is not installed, loads that and opens its ports.
    """
    lean = partialmethod(RayParams.__init__, no_monitor=True, include_log_monitor=VERBOSE)
    with (
        patch.object(RayParams, "__init__", lean),
        patch.object(Node, "start_api_server", _no_dashboard),
        patch.object(utils, "get_dashboard_dependency_error", ImportError),
        patch.object(services, "get_node", partial(_once_registered, services.get_node)),
    ):
        yield


def _no_dashboard(node: Node, **_: Any) -> None:
    node._webui_url = None


def _once_registered(get_node: Callable[[str, str], Any], address: str, node: str) -> Any:
    """Ray itself looks for the new node only once a second."""
    client, deadline = GcsClient(address=address), time.monotonic() + NODE_SECONDS
    while not client.get_all_node_info() and time.monotonic() < deadline:
        time.sleep(GLANCE_SECONDS)
    return get_node(address, node)
