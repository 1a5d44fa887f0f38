"""The page and its requests, on loopback and for that page alone."""

import json
import queue
from collections.abc import Callable
from concurrent.futures import Future
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from typing import Any, NoReturn

from neupl.basics.errors import RunError, UserError

FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/fighters.js": ("fighters.js", "text/javascript"),
    "/scenes.js": ("scenes.js", "text/javascript"),
}
VERBS = ("/about", "/new", "/step", "/look")
MOST_BYTES = 4096
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server(ThreadingHTTPServer):
    """Its threads only read and write. Games are played by the one that calls `answer_forever`."""

    def __init__(self, port: int) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise UserError(f"Cannot serve on port {port}: {error}. Choose another --port.") from None
        self.address = f"http://127.0.0.1:{self.server_port}/"
        self.hosts = {f"{name}:{self.server_port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        self.requests: queue.Queue[tuple[str, dict, Future]] = queue.Queue()

    def answer_forever(self, answer: Callable[[str, dict], dict]) -> NoReturn:
        while True:
            verb, body, reply = self.requests.get()
            try:
                reply.set_result((HTTPStatus.OK, answer(verb, body)))
            except UserError as error:
                reply.set_result((HTTPStatus.BAD_REQUEST, {"error": str(error)}))
            except RunError as error:
                reply.set_result((HTTPStatus.INTERNAL_SERVER_ERROR, {"error": str(error)}))

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A page that is closed in the middle of a frame is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version, disable_nagle_algorithm, timeout = "HTTP/1.1", True, 600

    def do_GET(self) -> None:
        name, kind = FILES.get(self.path.partition("?")[0], ("", ""))
        if self._is_foreign():
            return self._refuse(HTTPStatus.FORBIDDEN)
        if not name:
            return self._refuse(HTTPStatus.NOT_FOUND)
        return self._send(HTTPStatus.OK, kind, (resources.files(__package__) / name).read_bytes())

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if self._is_foreign():
            return self._refuse(HTTPStatus.FORBIDDEN)
        if self.path not in VERBS:
            return self._refuse(HTTPStatus.NOT_FOUND)
        if self.headers.get_content_type() != "application/json":  # which no other site may send unasked
            return self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE)
        if not length.isdecimal() or int(length) > MOST_BYTES:
            return self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        try:
            body = json.loads(self.rfile.read(int(length)))
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            return self._refuse(HTTPStatus.BAD_REQUEST)
        reply: Future = Future()
        self.server.requests.put((self.path[1:], body, reply))
        status, content = reply.result()
        return self._send(status, "application/json", json.dumps(content).encode())

    def log_message(self, format: str, *args: Any) -> None:
        """There are fifteen requests a second."""

    def _is_foreign(self) -> bool:
        """A foreign Host is a rebound DNS name, and a foreign Origin is another site's script."""
        host = self.headers.get("Host", "").lower()
        return host not in self.server.hosts or self.headers.get("Origin") not in (None, f"http://{host}")

    def _refuse(self, status: HTTPStatus) -> None:
        self.close_connection = True  # its body is unread
        self._send(status, "application/json", json.dumps({"error": status.phrase}).encode())

    def _send(self, status: HTTPStatus, kind: str, data: bytes) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(data))}
        for name, value in (
            HEADERS | own | ({"Connection": "close"} if self.close_connection else {})
        ).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)
