"""Sending downstream without ever blocking the daemon's loop."""

import logging
from collections import Counter, deque
from collections.abc import Sequence

import zmq

from streamproc.daemon.counters import Counters
from streamproc.messages.types import Frames
from streamproc.transport.sockets import Socket, receive_now, send_now
from streamproc.transport.wire import TOPICS

log = logging.getLogger(__name__)


class Outlet:
    """A PUSH or XPUB socket.

    A message that a reader has no room for waits in `backlog` if the outlet is lossless, and the
    owner then stops producing. Otherwise that reader misses it.
    """

    def __init__(
        self, socket: Socket, lossless: bool, counters: Counters, topics: Sequence[bytes] = TOPICS
    ) -> None:
        self._topics = topics
        self.socket = socket
        self.is_publisher = socket.type == zmq.XPUB
        self.backlog: deque[Frames] = deque()
        self._lossless, self._counters = lossless, counters
        self._stalled: set[bytes] = set()
        """The topics whose last message was skipped."""
        self._readers: Counter[bytes] = Counter([] if self.is_publisher else [b""])
        """The most that there can be for each prefix: only the last to leave is reported."""

    @property
    def has_readers(self) -> bool:
        return bool(self._readers)

    def wants(self, topic: bytes) -> bool:
        return bool(self._readers) and topic.startswith(tuple(self._readers))

    def send(self, frames: Frames) -> None:
        if not self.backlog and send_now(self.socket, frames):
            if self._stalled:
                self._stalled.discard(_topic_of(frames))
        elif self._lossless:
            self.backlog.append(frames)
        else:
            self._skip(frames)

    def flush(self) -> None:
        while self.backlog and send_now(self.socket, self.backlog[0]):
            self.backlog.popleft()

    def read_subscription(self) -> bytes | None:
        """Take one notice from a publisher's readers; return the prefix if one subscribed."""
        frames = receive_now(self.socket)
        notice = frames[0].bytes if frames else b""
        action, prefix = notice[:1], notice[1:]
        if action == b"\x00":
            self._readers.pop(prefix, None)
        if action != b"\x01" or not any(topic.startswith(prefix) for topic in self._topics):
            return None
        self._readers[prefix] += 1
        return prefix

    def _skip(self, frames: Frames) -> None:
        self._counters.messages_skipped += 1
        if (topic := _topic_of(frames)) not in self._stalled:
            self._stalled.add(topic)
            self._counters.reader_stalls += 1
            log.warning("a reader is not keeping up, and is missing messages")
        if sum(n for prefix, n in self._readers.items() if topic.startswith(prefix)) > 1:
            # ZeroMQ now passes over the full reader, and says nothing more until it has caught
            # up. That is why a lone reader's messages are dropped here, where they are counted.
            self.socket.setsockopt(zmq.XPUB_NODROP, 0)
            send_now(self.socket, frames)
            self.socket.setsockopt(zmq.XPUB_NODROP, 1)


def _topic_of(frames: Frames) -> bytes:
    return bytes(frames[0]) if len(frames) > 1 else b""
