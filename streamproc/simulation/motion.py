"""The array's true shape and attitude, and what its sensors report of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real
from streamproc.messages.types import Acp, Attitude
from streamproc.simulation.draws import Draw
from streamproc.simulation.scenario import Scenario
from streamproc.simulation.sections import Flight
from streamproc.simulation.sensors import Sensor

_LEVEL = Flight(angles_deg=[(0.0, 0.0, 0.0)], rate_hz=0.0)


class Motion:
    def __init__(self, scenario: Scenario, geometry: Geometry) -> None:
        shape, telemetry, none = scenario.shape, scenario.telemetry, [0.0] * geometry.acp_count
        flight, seed = scenario.attitude or _LEVEL, scenario.seed
        waypoints = shape.acp or [geometry.design_acp.tolist()]
        self._shape = _Waypoints(shape.times_s, np.array(waypoints))
        self._unseen = Draw.SHAPE.rng(seed).uniform(-1, 1, len(none)) * (shape.spread or none)
        self.true_attitude_deg = _Waypoints(flight.times_s, np.array(flight.angles_deg))
        """The aircraft's [roll, pitch, yaw] at a time in seconds."""
        self._shape_sensor = Sensor(
            self._shape,
            telemetry.rate_hz if geometry.acp_count else 0.0,
            np.array(telemetry.bias or none),
            telemetry.noise,
            partial(Draw.TELEMETRY.rng, seed),
            [fault for fault in scenario.fault if fault.spoils("acp")],
        )
        self._autopilot = Sensor(
            self.true_attitude_deg,
            flight.rate_hz,
            np.array(flight.bias_deg),
            list(flight.noise_deg),
            partial(Draw.ATTITUDE.rng, seed),
            [fault for fault in scenario.fault if fault.spoils("attitude")],
        )

    def true_acp(self, t_s: float) -> Real:
        return self._shape(t_s) + self._unseen

    def reports(self, after_s: float | None, until_s: float) -> Iterator[Acp | Attitude]:
        """The telemetry that arrives in (after_s, until_s]; for None, the last period's."""
        for t_ns, values in self._shape_sensor.reports(after_s, until_s):
            yield Acp(t_ns, values)
        for t_ns, angles_deg in self._autopilot.reports(after_s, until_s):
            yield Attitude(t_ns, *_as_autopilots_report(*angles_deg))


class _Waypoints:
    """Straight lines between rows of `values`, at rest before the first and after the last."""

    def __init__(self, times_s: list[float], values: Real) -> None:
        self._times_s, self._tracks = np.array(times_s), values.T.copy()

    def __call__(self, t_s: float) -> Real:
        return np.array([np.interp(t_s, self._times_s, track) for track in self._tracks])


def _as_autopilots_report(roll: float, pitch: float, yaw: float) -> tuple[float, float, float]:
    """The same attitude, with the pitch within ±90° and the others within ±180°."""
    pitch = _wrapped(pitch)
    if abs(pitch) > 90:
        roll, pitch, yaw = roll + 180, _wrapped(180 - pitch), yaw + 180
    return _wrapped(roll), pitch, _wrapped(yaw)


def _wrapped(angle_deg: float) -> float:
    return (angle_deg + 180) % 360 - 180
