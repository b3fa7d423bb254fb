"""The bounded queue between a feed's sources and its daemon."""

import threading
from collections import deque
from collections.abc import Sequence

from streamproc.messages.types import Acp, Attitude, Snapshots

Message = Snapshots | Acp | Attitude

# A little over one of Heimdall's default frames.
ROOM_BYTES = 2**26
_OVERHEAD_BYTES = 1024


class FeedQueue:
    """For any number of threads that put, and one that gets."""

    def __init__(self) -> None:
        self._messages: deque[Message] = deque()
        self._bytes = self._largest_put_bytes = 0
        self._changed = threading.Condition()

    def put(self, messages: Sequence[Message]) -> list[Message]:
        """Returns the oldest messages, if they had to go. A source that waits never causes that."""
        size, dropped = sum(map(_size, messages)), []
        with self._changed:
            self._messages.extend(messages)
            self._bytes += size
            self._largest_put_bytes = max(self._largest_put_bytes, size)
            while self._bytes > ROOM_BYTES + self._largest_put_bytes:
                dropped.append(self._pop())
            self._changed.notify_all()
        return dropped

    def wait_for_room(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._bytes < ROOM_BYTES * 3 // 4, timeout_s)

    def get(self, timeout_s: float) -> Message | None:
        with self._changed:
            if not self._messages and not self._changed.wait_for(self._messages.__len__, timeout_s):
                return None
            self._changed.notify_all()
            return self._pop()

    def _pop(self) -> Message:
        message = self._messages.popleft()
        self._bytes -= _size(message)
        return message


def _size(message: Message) -> int:
    return _OVERHEAD_BYTES + (message.block.nbytes if isinstance(message, Snapshots) else 0)
