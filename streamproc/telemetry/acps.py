"""Shape telemetry, joined to blocks by timestamp."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real
from streamproc.telemetry.history import History


class Shape(NamedTuple):
    """The telemetry in force at some time."""

    acp: Real
    problem: str | None
    """Why it should not be relied on."""


class Telemetry:
    """ACP samples. A block gets the newest that is not later than it."""

    def __init__(self, geometry: Geometry, timeout_s: float) -> None:
        self._design_acp, self._ranges = geometry.design_acp, geometry.acp_range.tolist()
        self._timeout_ns = timeout_s * 1e9
        self._history: History[Real] = History("telemetry")

    def add(self, t_ns: int, values: ArrayLike) -> None:
        """Record a sample, or raise `InputError` if it cannot be this array's shape."""
        self._history.add(t_ns, self._checked(t_ns, values))

    def join(self, t_ns: int) -> Shape:
        """The shape for the block that starts at `t_ns`."""
        if not self._ranges:  # a fixed array's shape is never in doubt
            return Shape(self._design_acp, None)
        index, problem = self._history.join(t_ns, self._timeout_ns)
        return Shape(self._history.values[index] if index >= 0 else self._design_acp, problem)

    def restart(self) -> None:
        self._history.restart()

    def _checked(self, t_ns: int, values: ArrayLike) -> Real:
        try:
            acp = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise self._history.reject(t_ns, "not numbers", "values must be numbers") from None
        if acp.shape != (len(self._ranges),):
            detail = f"has {acp.size} values for {len(self._ranges)} ACPs"
            raise self._history.reject(t_ns, "wrong number of values", detail)
        if not self._in_range(acp):
            if not np.isfinite(acp).all():
                raise self._history.reject(t_ns, "not finite", f"{acp.tolist()} is not finite")
            detail = f"{acp.tolist()} is outside the array's range {self._ranges}"
            if self._in_range(acp / 1000):
                detail += "; are they in millimetres?"
                raise self._history.reject(t_ns, "seems to be in millimetres", detail)
            raise self._history.reject(t_ns, "outside the array's range", detail)
        acp.flags.writeable = False
        return acp

    def _in_range(self, acp: Real) -> bool:
        pairs = zip(acp.tolist(), self._ranges, strict=True)
        return all(low <= value <= high for value, (low, high) in pairs)
