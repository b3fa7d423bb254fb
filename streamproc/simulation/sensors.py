"""A sensor's reports of something that changes: at a rate, and with its errors and faults."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Real
from streamproc.simulation.sections import Fault


@dataclass(frozen=True, eq=False)
class Sensor:
    measure: Callable[[float], Real]
    """What a perfect sensor would read at a time in seconds."""
    rate_hz: float
    bias: Real
    noise: list[float] | None
    rng: Callable[[int], np.random.Generator]
    """The generator of each report's noise, by the report's number."""
    faults: list[Fault]

    def reports(self, after_s: float | None, until_s: float) -> Iterator[tuple[int, list[float]]]:
        """The (t_ns, values) that arrive in (after_s, until_s]; for None, the last period's."""
        if not self.rate_hz:
            return
        for fault in (*(f for f in self.faults if f.kind == "late-telemetry"), None):
            delay_s = (fault and fault.delay_s) or 0.0
            last = self._newest(until_s - delay_s)
            first = last if after_s is None else self._newest(after_s - delay_s) + 1
            for number in range(max(first, 0), last + 1):
                t_s = number / self.rate_hz
                is_due = self._first_on("late-telemetry", t_s) is fault
                if is_due and not self._first_on("dropped-telemetry", t_s):
                    yield round(t_s * 1e9), self._reading(number).tolist()

    def _newest(self, t_s: float) -> int:
        """The number of the last report made by `t_s`."""
        return math.floor(t_s * self.rate_hz + 1e-6)

    def _reading(self, number: int) -> Real:
        if frozen := self._first_on("frozen-telemetry", number / self.rate_hz):
            number = self._newest(frozen.start_s)
        reading: Real = self.measure(number / self.rate_hz) + self.bias
        if self.noise:
            reading += self.rng(number).normal(0.0, self.noise)
        return reading

    def _first_on(self, kind: str, t_s: float) -> Fault | None:
        return next((f for f in self.faults if f.kind == kind and f.is_on(t_s)), None)
