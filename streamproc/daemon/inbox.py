"""How other threads hand work to the daemon's loop."""

import contextlib
import socket
from collections import deque
from collections.abc import Callable


class Inbox:
    """A queue of calls, with a file descriptor that is readable when any are waiting."""

    def __init__(self) -> None:
        self._calls: deque[Callable[[], None]] = deque()
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)

    def fileno(self) -> int:
        return self._reader.fileno()

    def post(self, call: Callable[[], None]) -> None:
        """Have the loop run `call`. Safe from any thread and from a signal handler."""
        self._calls.append(call)
        with contextlib.suppress(OSError):  # already full of wake-ups, or closed
            self._writer.send(b"\0")

    def run_pending(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._reader.recv(4096)
        while self._calls:
            self._calls.popleft()()

    def close(self) -> None:
        self._reader.close()
        self._writer.close()
