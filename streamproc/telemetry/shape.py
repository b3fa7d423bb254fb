"""Choosing between the telemetry and the shape estimated from the data."""

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real
from streamproc.telemetry.acps import Shape

# In units of the stated ACP error. The estimate has errors of its own, hence more than 1.
_CONTRADICTION = 2.0
# How much of the telemetry's bias is learnt at each update: slowly, as one estimate is noisy.
_LEARNING_RATE = 0.05


class ShapeTracker:
    """Presumes the telemetry's shape, or carries on from the data when that is stale or frozen."""

    def __init__(self, geometry: Geometry) -> None:
        self._tolerances = (_CONTRADICTION * geometry.acp_error).tolist()
        self._range = geometry.acp_range.T
        self._bias = [0.0] * geometry.acp_count
        self._estimate: Real | None = None
        self._contradicted: Real | None = None
        """The telemetry value that the last estimate contradicted."""

    def clear(self) -> None:
        self._estimate = self._contradicted = None
        self._bias = [0.0] * len(self._bias)

    def presume(self, shape: Shape) -> tuple[Real, Real]:
        """The ACPs that the next update starts from, and those to look the coupling up at."""
        if self._estimate is not None and (shape.problem or self._is_frozen(shape)):
            estimate = self._estimate.clip(*self._range)
            return estimate, estimate
        return shape.acp, shape.acp + self._bias if any(self._bias) else shape.acp

    def learn(self, shape: Shape, estimate: Real | None, updates: int = 1) -> tuple[str, ...]:
        """Take the estimate of so many `updates`, and say what is wrong with the telemetry."""
        was_frozen = self._is_frozen(shape)
        self._estimate, self._contradicted = estimate, None
        if shape.problem:
            return (shape.problem,)
        departures = [] if estimate is None else (estimate - shape.acp).tolist()
        if all(abs(by) <= limit for by, limit in zip(departures, self._tolerances, strict=False)):
            rate = 1 - (1 - _LEARNING_RATE) ** updates
            for index, departure in enumerate(departures):
                self._bias[index] += rate * (departure - self._bias[index])
            return ()
        self._bias = [0.0] * len(self._bias)
        self._contradicted = shape.acp
        if was_frozen:
            return ("telemetry: frozen while the data show another shape",)
        return ("telemetry: the data show another shape",)

    def _is_frozen(self, shape: Shape) -> bool:
        return self._contradicted is not None and np.array_equal(self._contradicted, shape.acp)
