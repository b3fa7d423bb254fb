"""A bounded history of one kind of telemetry, and what is wrong with it at any time."""

import bisect
from typing import Generic, NamedTuple, TypeVar

from streamproc.errors import InputError

MAX_SAMPLES = 16384
# Fewer in a row are a glitch, and the last good sample stands.
REJECTIONS_TO_DEGRADE = 3

Value = TypeVar("Value")


class _Rejection(NamedTuple):
    t_ns: int
    reason: str


class History(Generic[Value]):
    """Samples in order of time. `subject` begins every reason and error."""

    def __init__(self, subject: str) -> None:
        self.times_ns: list[int] = []
        self.values: list[Value] = []
        self._subject = subject
        self._arrived: list[int] = []
        self._arrivals = self._arrivals_at_last_block = 0
        self._first_block_ns: int | None = None
        self._rejected_in_a_row = self._rejected_since_block = 0
        self._rejection: _Rejection | None = None
        """From when, and why, samples keep being rejected."""

    @property
    def is_unused(self) -> bool:
        """Whether there is neither a sample nor a complaint."""
        return not (self.values or self._rejection)

    def add(self, t_ns: int, value: Value) -> None:
        self._rejected_in_a_row, self._rejection = 0, None
        self._arrivals += 1
        # After any sample with the same time, so that the later arrival wins.
        index = bisect.bisect_right(self.times_ns, t_ns)
        self.times_ns.insert(index, t_ns)
        self.values.insert(index, value)
        self._arrived.insert(index, self._arrivals)
        if len(self.values) > MAX_SAMPLES:
            self._keep_arrivals_after(self._arrivals - MAX_SAMPLES // 2)

    def reject(self, t_ns: int, reason: str, detail: str) -> InputError:
        """Note a bad sample, and return the error to raise for it."""
        self._rejected_in_a_row += 1
        self._rejected_since_block += 1
        if self._rejected_in_a_row >= REJECTIONS_TO_DEGRADE:
            since_ns = min(t_ns, self._rejection.t_ns) if self._rejection else t_ns
            self._rejection = _Rejection(since_ns, reason)
        return InputError(f"{self._subject} {detail}")

    def newest(self, t_ns: int) -> int:
        """The index of the newest sample that is not later than `t_ns`; −1 if there is none."""
        return bisect.bisect_right(self.times_ns, t_ns) - 1

    def join(self, t_ns: int, timeout_ns: float) -> tuple[int, str | None]:
        """For the block that starts at `t_ns`: its sample's index, and why not to rely on it."""
        self._arrivals_at_last_block, self._rejected_since_block = self._arrivals, 0
        if self._first_block_ns is None:
            self._first_block_ns = t_ns
        if (index := bisect.bisect_right(self.times_ns, t_ns) - 1) >= 0:
            since_ns, lack = self.times_ns[index], "stale"
        else:
            since_ns = self._first_block_ns
            lack = "ahead of the blocks' clock" if self.values else "absent"
        is_overdue = t_ns - since_ns > timeout_ns
        if self._rejection and (is_overdue or index < 0 or t_ns >= self._rejection.t_ns):
            return index, f"{self._subject}: rejected, {self._rejection.reason}"
        return index, f"{self._subject}: {lack}" if is_overdue else None

    def restart(self) -> None:
        """The sender's clock began again: keep only what came since its last old block."""
        self._keep_arrivals_after(self._arrivals_at_last_block)
        self._first_block_ns = None
        self._rejected_in_a_row = min(self._rejected_in_a_row, self._rejected_since_block)
        if self._rejected_in_a_row < REJECTIONS_TO_DEGRADE:
            self._rejection = None

    def _keep_arrivals_after(self, arrival: int) -> None:
        kept = [index for index, number in enumerate(self._arrived) if number > arrival]
        self.times_ns = [self.times_ns[index] for index in kept]
        self.values = [self.values[index] for index in kept]
        self._arrived = [self._arrived[index] for index in kept]
