"""Telling how another clock stands against ours, from when its messages arrive."""

from collections import deque

_STEP_BACK_NS = 1_000_000_000


class RemoteClock:
    """A message can only be delayed, so the promptest of late gives the best offset.

    `window_s` should hold a prompt message, and be too short for the clocks to drift apart.
    """

    def __init__(self, window_s: float) -> None:
        self._window_ns = window_s * 1e9
        self.offset_ns: int | None = None
        """Our time less the other's, including the least delay on the way."""
        self._candidates: deque[tuple[int, int]] = deque()
        """Arrival and offset, of the messages that no later one has beaten."""
        self._newest_ns = 0

    def observe(self, their_ns: int, arrival_ns: int) -> int:
        """Take a message's stamp and its arrival, and return the offset."""
        if their_ns < self._newest_ns - _STEP_BACK_NS:  # it began again
            self._candidates.clear()
        self._newest_ns, offset_ns = their_ns, arrival_ns - their_ns
        while self._candidates and self._candidates[-1][1] >= offset_ns:
            self._candidates.pop()
        self._candidates.append((arrival_ns, offset_ns))
        while self._candidates[0][0] < arrival_ns - self._window_ns:
            self._candidates.popleft()
        self.offset_ns = self._candidates[0][1]
        return self.offset_ns
