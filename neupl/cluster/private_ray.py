"""What a private Ray needs that `ray.init` has no arguments for."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial, partialmethod
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
from ray._private import auto_init_hook, ray_constants, services, utils
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import GcsClient  # type: ignore[attr-defined]

from neupl.basics.quiet import VERBOSE

NODE_SECONDS, GLANCE_SECONDS = 90.0, 0.02
LEAN_AGENT = Path(__file__).with_name("lean_agent.py")


@contextmanager
def on_loopback() -> Iterator[None]:
    """Ray's switch for Windows and macOS works on Linux too. This process read it when it imported Ray."""
    with (
        patch.dict(os.environ, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"),
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
    ):
        yield


@contextmanager
def without_auto_connect() -> Iterator[None]:
    """With no Ray running, a call on an actor would start one, with a dashboard and on the outside address.

    After an exception this stays off: half-built objects that it holds may make such calls as they are freed.
    """
    before, auto_init_hook.enable_auto_connect = auto_init_hook.enable_auto_connect, False
    yield
    auto_init_hook.enable_auto_connect = before


@contextmanager
def quick_start() -> Iterator[None]:
    """Spares seconds of waiting.

    Ray starts the processes of a dashboard, an autoscaler and a log reader, even where none is wanted. And
    the node's agent, unless it is told that the dashboard is not installed, loads that and opens its ports.
    """
    command = partial(_with_a_lean_agent, services._build_python_executable_command_memory_profileable)
    lean = partialmethod(RayParams.__init__, no_monitor=True, include_log_monitor=VERBOSE)
    with (
        patch.object(RayParams, "__init__", lean),
        patch.object(Node, "start_api_server", _no_dashboard),
        patch.object(utils, "get_dashboard_dependency_error", ImportError),
        patch.object(services, "_build_python_executable_command_memory_profileable", command),
        patch.object(services, "get_node", partial(_once_registered, services.get_node)),
    ):
        yield


def _no_dashboard(node: Node, **_: Any) -> None:
    node._webui_url = None


def _with_a_lean_agent(
    python_for: Callable[..., list[str]], component: str, *more: Any, **named: Any
) -> list[str]:
    is_agent = component == ray_constants.PROCESS_TYPE_DASHBOARD_AGENT
    return [*python_for(component, *more, **named), *["-P", str(LEAN_AGENT)] * is_agent]


def _raylet_lives() -> bool:
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if child.name() == "raylet" and child.status() != psutil.STATUS_ZOMBIE:
                return True
    return False


def _once_registered(get_node: Callable[[str, str], Any], address: str, node: str) -> Any:
    """Ray itself looks for the new node only once a second, and gives up too soon on a busy machine."""
    client, began = GcsClient(address=address), time.monotonic()
    while not client.get_all_node_info():
        waited = time.monotonic() - began
        if waited > NODE_SECONDS or (waited > 1 and not _raylet_lives()):
            raise TimeoutError(f"its node had not come up after {waited:.0f} s")
        time.sleep(max(GLANCE_SECONDS, waited / 20))
    return get_node(address, node)
