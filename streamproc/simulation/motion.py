"""The array's true motion, and what its sensors report of it."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real
from streamproc.messages.types import Acp
from streamproc.simulation.scenario import Fault, Scenario


class Motion:
    """`sensor_rng` gives the generator of each report's noise, by the report's number."""

    def __init__(
        self,
        scenario: Scenario,
        geometry: Geometry,
        rng: np.random.Generator,
        sensor_rng: Callable[[int], np.random.Generator],
    ) -> None:
        shape, telemetry, none = scenario.shape, scenario.telemetry, [0.0] * geometry.acp_count
        self._times_s = np.array(shape.times_s)
        self._tracks = np.array(shape.acp or [geometry.design_acp.tolist()]).T.copy()
        self._unseen = rng.uniform(-1, 1, geometry.acp_count) * (shape.spread or none)
        self._bias, self._noise = np.array(telemetry.bias or none), telemetry.noise
        self._sensor_rng = sensor_rng
        self._rate_hz = telemetry.rate_hz if geometry.acp_count else 0.0
        self._late = scenario.faults("late-telemetry")
        self._frozen = scenario.faults("frozen-telemetry")

    def true_acp(self, t_s: float) -> Real:
        return self._on_trajectory(t_s) + self._unseen

    def reports(self, after_s: float | None, until_s: float) -> Iterator[Acp]:
        """The telemetry that arrives in (after_s, until_s]; for None, the last period's."""
        if not self._rate_hz:
            return
        for fault in (*self._late, None):
            delay_s = (fault and fault.delay_s) or 0.0
            last = self._newest(until_s - delay_s)
            first = last if after_s is None else self._newest(after_s - delay_s) + 1
            for number in range(max(first, 0), last + 1):
                t_s = number / self._rate_hz
                if _first_on(self._late, t_s) is fault:
                    yield Acp(round(t_s * 1e9), self._reading(number).tolist())

    def _newest(self, t_s: float) -> int:
        """The number of the last report made by `t_s`."""
        return math.floor(t_s * self._rate_hz + 1e-6)

    def _reading(self, number: int) -> Real:
        if frozen := _first_on(self._frozen, number / self._rate_hz):
            number = self._newest(frozen.start_s)
        reading: Real = self._on_trajectory(number / self._rate_hz) + self._bias
        if self._noise:
            reading += self._sensor_rng(number).normal(0.0, self._noise)
        return reading

    def _on_trajectory(self, t_s: float) -> Real:
        return np.array([np.interp(t_s, self._times_s, track) for track in self._tracks])


def _first_on(faults: list[Fault], t_s: float) -> Fault | None:
    return next((fault for fault in faults if fault.is_on(t_s)), None)
