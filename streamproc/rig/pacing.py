"""When each block of a paced stream is due."""

from streamproc.messages.types import Summand

# A sender that was held up catches up by no more than this. A longer burst would be a load that
# no receiver makes, and the daemon would be blamed for it.
MAX_CATCH_UP_S = 0.05
# The longest silence that stands in for a gap in `seq`.
MAX_GAP_S = 10.0


class Pacer:
    def __init__(self, sample_rate_hz: float) -> None:
        self.slipped_s = 0.0
        """The time that was given up instead of being caught up."""
        self._sample_rate_hz = sample_rate_hz
        self._previous: tuple[int, float] | None = None
        """The last block's `seq` and length in seconds."""
        self._due_s = 0.0

    def due_s(self, block: Summand, now_s: float) -> float:
        """When to send the stream's next block, on the clock of `now_s`."""
        if self._previous is None:
            self._due_s = now_s
        else:
            seq, length_s = self._previous
            gap_s = min(max(block.seq - seq - 1, 0) * length_s, MAX_GAP_S)
            on_time_s = self._due_s + length_s + gap_s
            self._due_s = max(on_time_s, now_s - MAX_CATCH_UP_S)
            self.slipped_s += self._due_s - on_time_s
        self._previous = block.seq, block.snapshots / self._sample_rate_hz
        return self._due_s
