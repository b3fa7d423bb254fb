"""Shape telemetry, joined to blocks by timestamp."""

import bisect
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real
from streamproc.errors import InputError

MAX_SAMPLES = 16384
# Fewer in a row are a glitch, and the last good sample stands.
REJECTIONS_TO_DEGRADE = 3


class Shape(NamedTuple):
    """The telemetry in force at some time."""

    acp: Real
    problem: str | None
    """Why it should not be relied on."""


class _Sample(NamedTuple):
    arrival: int
    acp: Real


class _Rejection(NamedTuple):
    t_ns: int
    reason: str


class Telemetry:
    """A bounded history of ACP samples. A block gets the newest that is not later than it."""

    def __init__(self, geometry: Geometry, timeout_s: float) -> None:
        self._geometry = geometry
        self._ranges = geometry.acp_range.tolist()
        self._timeout_ns = timeout_s * 1e9
        self._times_ns: list[int] = []
        self._samples: list[_Sample] = []
        self._arrivals = 0
        self._arrivals_at_last_block = 0
        self._first_block_ns: int | None = None
        self._rejected_in_a_row = self._rejected_since_block = 0
        self._rejection: _Rejection | None = None
        """From when, and why, samples keep being rejected."""

    def add(self, t_ns: int, values: ArrayLike) -> None:
        """Record a sample, or raise `InputError` if it cannot be this array's shape."""
        acp = self._checked(t_ns, values)
        self._rejected_in_a_row, self._rejection = 0, None
        self._arrivals += 1
        # After any sample with the same time, so that the later arrival wins.
        index = bisect.bisect_right(self._times_ns, t_ns)
        self._times_ns.insert(index, t_ns)
        self._samples.insert(index, _Sample(self._arrivals, acp))
        if len(self._samples) > MAX_SAMPLES:
            self._keep_arrivals_after(self._arrivals - MAX_SAMPLES // 2)

    def join(self, t_ns: int) -> Shape:
        """The shape for the block that starts at `t_ns`."""
        if not self._ranges:  # a fixed array's shape is never in doubt
            return Shape(self._geometry.design_acp, None)
        self._arrivals_at_last_block, self._rejected_since_block = self._arrivals, 0
        if self._first_block_ns is None:
            self._first_block_ns = t_ns
        index = bisect.bisect_right(self._times_ns, t_ns) - 1
        if index >= 0:
            acp, since_ns, lack = self._samples[index].acp, self._times_ns[index], "stale"
        else:
            acp, since_ns = self._geometry.design_acp, self._first_block_ns
            lack = "ahead of the blocks' clock" if self._samples else "absent"
        is_overdue = t_ns - since_ns > self._timeout_ns
        if self._rejection and (is_overdue or index < 0 or t_ns >= self._rejection.t_ns):
            return Shape(acp, f"telemetry: rejected, {self._rejection.reason}")
        return Shape(acp, f"telemetry: {lack}" if is_overdue else None)

    def restart(self) -> None:
        """The sender's clock began again: keep only what came since its last old block."""
        self._keep_arrivals_after(self._arrivals_at_last_block)
        self._first_block_ns = None
        self._rejected_in_a_row = min(self._rejected_in_a_row, self._rejected_since_block)
        if self._rejected_in_a_row < REJECTIONS_TO_DEGRADE:
            self._rejection = None

    def _keep_arrivals_after(self, arrival: int) -> None:
        kept = [index for index, sample in enumerate(self._samples) if sample.arrival > arrival]
        self._times_ns = [self._times_ns[index] for index in kept]
        self._samples = [self._samples[index] for index in kept]

    def _checked(self, t_ns: int, values: ArrayLike) -> Real:
        try:
            acp = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise self._reject(t_ns, "not numbers", "values must be numbers") from None
        if acp.shape != (len(self._ranges),):
            detail = f"has {acp.size} values for {len(self._ranges)} ACPs"
            raise self._reject(t_ns, "wrong number of values", detail)
        if not self._in_range(acp):
            if not np.isfinite(acp).all():
                raise self._reject(t_ns, "not finite", f"{acp.tolist()} is not finite")
            detail = f"{acp.tolist()} is outside the array's range {self._ranges}"
            if self._in_range(acp / 1000):
                detail += "; are they in millimetres?"
                raise self._reject(t_ns, "seems to be in millimetres", detail)
            raise self._reject(t_ns, "outside the array's range", detail)
        acp.flags.writeable = False
        return acp

    def _reject(self, t_ns: int, reason: str, detail: str) -> InputError:
        """Note a bad sample, and return the error to raise for it."""
        self._rejected_in_a_row += 1
        self._rejected_since_block += 1
        if self._rejected_in_a_row >= REJECTIONS_TO_DEGRADE:
            since_ns = min(t_ns, self._rejection.t_ns) if self._rejection else t_ns
            self._rejection = _Rejection(since_ns, reason)
        return InputError(f"telemetry {detail}")

    def _in_range(self, acp: Real) -> bool:
        pairs = zip(acp.tolist(), self._ranges, strict=True)
        return all(low <= value <= high for value, (low, high) in pairs)
