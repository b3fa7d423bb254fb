"""The monitor's web server, and the loop that feeds it."""

import contextlib
import re
import sys
import threading
import time
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any

import numpy as np

from streamproc.errors import InputError
from streamproc.rig.monitor.board import Board
from streamproc.transport.client import Link, NoAnswerError

POLL_INTERVAL_S, _ANSWER_TIMEOUT_S = 0.25, 1.5

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
} | {f"/{name}": (name, "text/javascript") for name in ("page.js", "chart.js", "dom.js", "sky.js")}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# A web site can point a name of its own at 127.0.0.1. The port may differ, through a tunnel.
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)


@contextlib.contextmanager
def serving(board: Board, port: int) -> Iterator[str]:
    """Serve the page on loopback, and give its address. Browsers never reach the daemon."""
    try:
        server = _Server(board, port)
    except OSError as error:
        raise InputError(f"cannot serve on port {port}: {error.strerror}; see --port") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def watch(link: Link, board: Board) -> None:
    """Keep the board up to date, for ever."""
    while True:
        poll(link, board)
        time.sleep(POLL_INTERVAL_S)


def poll(link: Link, board: Board, timeout_s: float = _ANSWER_TIMEOUT_S) -> None:
    try:
        status, view = link.inspect(timeout_s)
    except NoAnswerError as error:
        board.show_absence(f"The daemon is gone or still starting: {error}")
        return
    with np.errstate(all="ignore"):  # what is not finite is left out of the curves
        board.show(status, view, time.monotonic())


class _Server(ThreadingHTTPServer):
    def __init__(self, board: Board, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.board = board

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a tab was closed
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not _LOOPBACK_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost")
        elif path == "/state.json":
            self._send(self.server.board.document, "application/json")
        elif path in _FILES:
            name, media_type = _FILES[path]
            self._send((files("streamproc.rig.monitor") / name).read_bytes(), media_type)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """Each browser asks several times a second."""

    def _send(self, body: bytes, media_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{media_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
