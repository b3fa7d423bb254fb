"""Sending downstream without ever blocking the daemon's loop."""

from collections import deque
from collections.abc import Callable

import zmq

from streamproc.stream.sockets import Socket, receive_now, send_now
from streamproc.stream.wire import Frames

_MAX_TOPIC_BYTES = 16


class Outlet:
    """A PUSH or XPUB socket.

    A message that a reader has no room for waits in `backlog` if the outlet is lossless, and the
    owner then stops producing. Otherwise that reader misses it, and `on_stall` is called.
    """

    def __init__(self, socket: Socket, lossless: bool, on_stall: Callable[[], None]) -> None:
        self.socket = socket
        self.is_publisher = socket.type == zmq.XPUB
        self.backlog: deque[Frames] = deque()
        self._lossless, self._on_stall = lossless, on_stall
        self._prefixes: set[bytes] = set() if self.is_publisher else {b""}

    def wants(self, topic: bytes) -> bool:
        return bool(self._prefixes) and topic.startswith(tuple(self._prefixes))

    def send(self, frames: Frames) -> None:
        if not self.backlog and send_now(self.socket, frames):
            return
        if self._lossless:
            self.backlog.append(frames)
            return
        self._on_stall()
        if self.is_publisher:
            # Serve the others. ZeroMQ now passes over the full reader until it has caught up.
            self.socket.setsockopt(zmq.XPUB_NODROP, 0)
            send_now(self.socket, frames)
            self.socket.setsockopt(zmq.XPUB_NODROP, 1)

    def flush(self) -> None:
        while self.backlog and send_now(self.socket, self.backlog[0]):
            self.backlog.popleft()

    def read_subscription(self) -> bytes | None:
        """Take one notice from a publisher's readers; return the prefix if one subscribed."""
        frames = receive_now(self.socket)
        notice = frames[0].bytes if frames else b""
        if notice[:1] == b"\x00":
            self._prefixes.discard(notice[1:])
        if notice[:1] != b"\x01" or len(notice) > 1 + _MAX_TOPIC_BYTES:
            return None
        self._prefixes.add(notice[1:])
        return notice[1:]
