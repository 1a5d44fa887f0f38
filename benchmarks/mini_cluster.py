"""A real Ray cluster on this machine: a head and two workers, each a `ray start` in a network namespace.

The namespaces have no way out, since `ray start` asks outside addresses. Without them, nothing starts.
"""

import os
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from neupl.cluster import ENVIRONMENT

RAY = str(Path(sys.executable).with_name("ray"))
HEAD, WORKERS = 0, (1, 2)


def wait_for(condition: Callable[[], Any], what: str, seconds: float = 180) -> Any:
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds:g} s for {what}.")
        time.sleep(0.1)
    return outcome


def family(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.NoSuchProcess):
        return [process, *process.children(recursive=True)]
    return []


def alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


class NoNamespaces(Exception):
    """This user may not make a network namespace, or `ip` is not installed."""


@contextmanager
def closed_network(name: str) -> Iterator[list[str]]:
    """A namespace with loopback alone. Gives the words that run a command in it."""
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
        raise NoNamespaces("A network namespace cannot be made: that takes root, and iproute2.")
    try:
        _ip("-n", name, "link", "set", "lo", "up")
        yield ["ip", "netns", "exec", name]
    finally:
        _ip("netns", "delete", name)


class MiniCluster(ExitStack):
    """The head has no CPUs, so that all actors land on the workers. Only it sees `folder`."""

    def __init__(self, cpus: int = 2) -> None:
        """`cpus` are those that each worker offers."""
        super().__init__()
        self._cpus = cpus
        self._name = f"neupl{secrets.token_hex(3)}"
        self.nodes: dict[int, psutil.Popen] = {}
        self.environment = {
            **{key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")},
            **ENVIRONMENT,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
        }

    def __enter__(self) -> "MiniCluster":
        try:
            self._scratch = Path(self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
            self.folder = self._scratch / "driver"
            self.folder.mkdir()
            self._make_network()
            self.port, self.dashboard_port = _free_port(), _free_port()
            self.address = f"{self.ip(HEAD)}:{self.port}"
            for node in (HEAD, *WORKERS):
                self.start_node(node)
        except BaseException:
            self.close()
            raise
        return self

    def ip(self, node: int) -> str:
        return f"10.77.0.{node + 1}"

    def start_node(self, node: int) -> None:
        command = [
            RAY,
            "start",
            "--block",
            f"--node-ip-address={self.ip(node)}",
            "--object-store-memory=300000000",
        ]
        command += ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
        if node == HEAD:
            command += [
                "--head",
                f"--port={self.port}",
                "--num-cpus=0",
                f"--temp-dir={self._scratch / 'ray'}",
            ]
            command += [f"--dashboard-port={self.dashboard_port}", "--disable-usage-stats"]
            command += [f"--ray-client-server-port={_free_port()}"]
        else:
            command += [f"--address={self.address}", f"--num-cpus={self._cpus}"]
            hide = f'mount -t tmpfs none {shlex.quote(str(self.folder))} && exec "$@"'
            command = ["sh", "-c", hide, "sh", *command]
        log = self._scratch / f"node-{node}.log"
        process = self.nodes[node] = self.start(command, log, node, cwd=self._scratch)
        wait_for(
            lambda: "Ray runtime started" in log.read_text() or process.poll() is not None, f"node {node}"
        )
        if process.poll() is not None:
            raise RuntimeError(log.read_text())

    def start(self, command: list[str], log: Path, node: int = HEAD, cwd: Path | None = None) -> psutil.Popen:
        """A process on a node, ended with the cluster."""
        inside = ["ip", "netns", "exec", f"{self._name}-{node}"]
        with log.open("wb") as output:
            environment = {**self.environment, "PYTHONUNBUFFERED": "1"}
            process = psutil.Popen(
                [*inside, *command], stdout=output, stderr=output, env=environment, cwd=cwd or self.folder
            )
        self.callback(lambda: (kill(family(process)), process.wait()))
        return process

    def neupl(self, *arguments: object) -> "Command":
        return Command(self, [sys.executable, "-m", "neupl", *map(str, arguments)])

    def actors(self, title: str, nodes: Iterable[int] = WORKERS) -> list[psutil.Process]:
        found = []
        for process in (member for node in nodes for member in family(self.nodes[node])):
            with suppress(psutil.NoSuchProcess):
                found += [process] if f"ray::{title}" in " ".join(process.cmdline()) else []
        return found

    def set_connected(self, node: int, connected: bool) -> None:
        bridge = ["master", "hub"] if connected else ["nomaster"]
        _ip("-n", f"{self._name}-hub", "link", "set", f"to{node}", *bridge)

    def _make_network(self) -> None:
        hub = f"{self._name}-hub"
        self.enter_context(closed_network(hub))
        _ip("-n", hub, "link", "add", "hub", "up", "type", "bridge")
        for node in (HEAD, *WORKERS):
            own = f"{self._name}-{node}"
            self.enter_context(closed_network(own))
            _ip("-n", hub, "link", "add", f"to{node}", "type", "veth", "peer", "name", "eth0", "netns", own)
            _ip("-n", hub, "link", "set", f"to{node}", "master", "hub", "up")
            _ip("-n", own, "address", "add", f"10.77.0.{node + 1}/24", "dev", "eth0")
            _ip("-n", own, "link", "set", "eth0", "up")
            # Ray finds its own address by this route.
            _ip("-n", own, "route", "add", "default", "dev", "eth0")


class Command:
    """A command that runs on the head."""

    def __init__(self, cluster: MiniCluster, command: list[str]) -> None:
        self._log = cluster.folder / f"output-{secrets.token_hex(4)}.log"
        self.process = cluster.start(command, self._log)

    @property
    def output(self) -> str:
        return self._log.read_text()

    def finish(self, status: int = 0) -> str:
        if self.process.wait(300) != status:
            raise AssertionError(f"Exit status {self.process.returncode}, not {status}:\n{self.output}")
        return self.output

    def wait_for(self, condition: Callable[[], Any], what: str, seconds: float = 180) -> Any:
        outcome = wait_for(lambda: condition() or self.process.poll() is not None, what, seconds)
        if not condition():
            raise AssertionError(f"It ended before {what}:\n{self.output}")
        return outcome


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]
