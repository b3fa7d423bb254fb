"""Shape telemetry, joined to blocks by timestamp."""

import bisect
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real
from streamproc.errors import InputError

MAX_SAMPLES = 16384


class Shape(NamedTuple):
    """The telemetry in force at some time."""

    acp: Real
    problem: str | None
    """Why it should not be relied on."""


class _Sample(NamedTuple):
    arrival: int
    acp: Real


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

    def add(self, t_ns: int, values: ArrayLike) -> None:
        """Record a sample, or raise `InputError` if it cannot be this array's shape."""
        acp = self._checked(values)
        self._arrivals += 1
        # After any sample with the same time, so that the later arrival wins.
        index = bisect.bisect_right(self._times_ns, t_ns)
        self._times_ns.insert(index, t_ns)
        self._samples.insert(index, _Sample(self._arrivals, acp))
        if len(self._samples) > MAX_SAMPLES:
            self._keep_arrivals_after(self._arrivals - MAX_SAMPLES // 2)

    def join(self, t_ns: int) -> Shape:
        """The shape for the block that starts at `t_ns`."""
        self._arrivals_at_last_block = self._arrivals
        if self._first_block_ns is None:
            self._first_block_ns = t_ns
        index = bisect.bisect_right(self._times_ns, t_ns) - 1
        if index >= 0:
            is_stale = t_ns - self._times_ns[index] > self._timeout_ns
            return Shape(self._samples[index].acp, "telemetry: stale" if is_stale else None)
        problem = None
        if self._geometry.acp_count and t_ns - self._first_block_ns > self._timeout_ns:
            problem = (
                "telemetry: ahead of the blocks' clock" if self._samples else "telemetry: absent"
            )
        return Shape(self._geometry.design_acp, problem)

    def restart(self) -> None:
        """The sender's clock began again: keep only what came since its last old block."""
        self._keep_arrivals_after(self._arrivals_at_last_block)
        self._first_block_ns = None

    def _keep_arrivals_after(self, arrival: int) -> None:
        kept = [index for index, sample in enumerate(self._samples) if sample.arrival > arrival]
        self._times_ns = [self._times_ns[index] for index in kept]
        self._samples = [self._samples[index] for index in kept]

    def _checked(self, values: ArrayLike) -> Real:
        try:
            acp = np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError("telemetry values must be numbers") from None
        if acp.shape != (len(self._ranges),):
            raise InputError(f"telemetry has {acp.size} values for {len(self._ranges)} ACPs")
        if not self._in_range(acp):
            hint = "; are they in millimetres?" if self._in_range(acp / 1000) else ""
            raise InputError(
                f"telemetry {acp.tolist()} is outside the array's range {self._ranges}{hint}"
            )
        acp.flags.writeable = False
        return acp

    def _in_range(self, acp: Real) -> bool:
        pairs = zip(acp.tolist(), self._ranges, strict=True)
        return all(low <= value <= high for value, (low, high) in pairs)
