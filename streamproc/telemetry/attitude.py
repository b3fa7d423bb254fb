"""The aircraft's attitude, joined to blocks by timestamp."""

import math
from typing import NamedTuple

from streamproc.arraytypes import Real
from streamproc.telemetry.history import History
from streamproc.telemetry.rotations import Rotation

JUMPED = "attitude: jumped, faster than an aircraft turns"

MAX_ANGLE_DEG = 720.0
_FASTEST_RAD_S, _LARGEST_NOISE_RAD = math.radians(1000.0), math.radians(5.0)
# How quickly a turn may tighten between two reports.
_SWERVE_RAD_S2 = math.radians(100.0)
# Reports are stale after this many of their own intervals, which are taken to be at most 0.6 s.
_MISSED_REPORTS, _LONGEST_INTERVAL_NS = 2.5, 600_000_000
# The rate of turn is measured over at least this long, or the reports' noise would swamp it.
_BASELINE_NS = 40_000_000


class Pose(NamedTuple):
    """How the array is turned at some time."""

    aircraft: Rotation | None = None
    """None while no attitude has been reported."""
    mounting: Rotation | None = None
    problem: str | None = None
    """Why it should not be relied on."""
    error: float = 0.0
    """How far the aircraft may have turned unreported, in radians."""

    @property
    def to_array(self) -> Real | None:
        """Takes directions from the world's axes to the array's, (3, 3); None for no turn."""
        if self.aircraft and self.mounting:
            return self.aircraft.then(self.mounting).inverse_matrix()
        turn = self.aircraft or self.mounting
        return turn.inverse_matrix() if turn else None


class AttitudeTelemetry:
    """A block gets the attitude between the reports around it, or carried on from the last."""

    def __init__(self, mounting_deg: tuple[float, float, float] | None, timeout_s: float) -> None:
        self._level = Pose(mounting=Rotation.from_angles(*mounting_deg) if mounting_deg else None)
        self._timeout_ns = timeout_s * 1e9
        self._history: History[Rotation] = History("attitude")

    def add(self, t_ns: int, roll_deg: float, pitch_deg: float, yaw_deg: float) -> None:
        """Record a report, or raise `InputError` if it cannot be an attitude."""
        try:
            angles = [float(roll_deg), float(pitch_deg), float(yaw_deg)]
        except (TypeError, ValueError, OverflowError):
            raise self._history.reject(t_ns, "not numbers", "angles must be numbers") from None
        if not all(map(math.isfinite, angles)):
            raise self._history.reject(t_ns, "not finite", f"{angles} is not finite")
        if max(map(abs, angles)) > MAX_ANGLE_DEG:
            detail = f"{angles} is beyond ±{MAX_ANGLE_DEG:g}°; is it in degrees?"
            raise self._history.reject(t_ns, "not in degrees", detail)
        self._history.add(t_ns, Rotation.from_angles(*angles))

    def join(self, t_ns: int) -> Pose:
        """The pose for the block that starts at `t_ns`."""
        history = self._history
        if history.is_unused:
            return self._level
        interval_ns = self._interval_ns(t_ns)
        timeout_ns = max(self._timeout_ns, _MISSED_REPORTS * interval_ns)
        index, problem = history.join(t_ns, timeout_ns)
        if index < 0:
            return self._level._replace(problem=problem, error=math.pi if problem else 0.0)
        times_ns, last = history.times_ns, history.values[index]
        before = history.newest(times_ns[index] - 1)
        if before >= 0 and self._turn(before, index) is None:
            return Pose(last, self._level.mounting, problem or JUMPED, math.pi)
        if index + 1 < len(times_ns) and times_ns[index + 1] - times_ns[index] <= timeout_ns:
            start, end = index, index + 1
        else:
            start, end = max(history.newest(times_ns[index] - _BASELINE_NS), 0), index
        span_ns, age_ns = times_ns[end] - times_ns[start], t_ns - times_ns[index]
        if span_ns and (turn := self._turn(start, end)):
            share = min(age_ns, timeout_ns, _MISSED_REPORTS * span_ns) / span_ns
            last = last.then(turn.scaled(share))
        error = _SWERVE_RAD_S2 * (max(age_ns, interval_ns if index else 0) / 1e9) ** 2
        return Pose(last, self._level.mounting, problem, math.pi if problem else error)

    def restart(self) -> None:
        self._history.restart()

    def _interval_ns(self, t_ns: int) -> float:
        """The mean time between the last few reports."""
        times_ns, index = self._history.times_ns, self._history.newest(t_ns)
        if (count := min(index, 4)) < 1:
            return _LONGEST_INTERVAL_NS
        return min((times_ns[index] - times_ns[index - count]) / count, _LONGEST_INTERVAL_NS)

    def _turn(self, start: int, end: int) -> Rotation | None:
        """From one report to a later one; None if no aircraft could have made it."""
        times_ns, values = self._history.times_ns, self._history.values
        turn, span_s = values[start].to(values[end]), (times_ns[end] - times_ns[start]) / 1e9
        return turn if turn.angle <= _LARGEST_NOISE_RAD + _FASTEST_RAD_S * span_s else None
