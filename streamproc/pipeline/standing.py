"""The quick update: while each new block agrees with the last solution, its weights stand."""

from typing import NamedTuple

from streamproc.array.geometry import Geometry
from streamproc.covariance.accumulator import Batch
from streamproc.covariance.steadiness import Steadiness
from streamproc.messages.results import Weights
from streamproc.pipeline.publishing import relabelled

_MOST_UPDATES = 32
# After a change, weights still gain from every new snapshot. So they stand for only a share of
# the time that the scene has been calm, until it has been so for this long.
_SHARE_OF_CALM, _SETTLING_UPDATES, _SETTLING_SNAPSHOTS = 0.25, 16, 4096
# Telemetry may move by this share of its stated error, and the attitude by these radians.
_SHAPE_SLACK, _ATTITUDE_SLACK = 0.1, 0.003


class _Solved(NamedTuple):
    batch: Batch
    weights: Weights
    steadiness: Steadiness
    setting: object


class Standing:
    def __init__(self, geometry: Geometry) -> None:
        self._slacks = (_SHAPE_SLACK * geometry.acp_error).tolist()
        self._solved: _Solved | None = None
        self._reasons: list[tuple[str, ...]] = []
        self._calm_from, self._calm_updates = 0.0, 0
        self.stood = 0
        """The quick updates since the last full one."""

    @property
    def is_steady(self) -> bool:
        """After `renewed`: whether its batch passed the test, even if a full update was due."""
        return self._solved is not None

    def take(
        self, batch: Batch, weights: Weights, steadiness: Steadiness | None, setting: object
    ) -> None:
        """A full update's. Without `steadiness`, they may not stand; nor in another `setting`."""
        reasons = [beam.reasons for beam in (weights, *weights.beams.values())]
        if self._solved is None or reasons != self._reasons:
            self._calm_from, self._calm_updates = batch.end, 0
        self._calm_updates += 1 + self.stood
        self._solved = _Solved(batch, weights, steadiness, setting) if steadiness else None
        self._reasons, self.stood = reasons, 0

    def renewed(self, batch: Batch, setting: object) -> Weights | None:
        """The last weights, for this batch; or None if it calls for a full update."""
        if (solved := self._solved) is None:
            return None
        if not (setting == solved.setting and self._is_like(batch, solved.batch)):
            self._solved = None
            return None
        assert batch.moments is not None
        if not solved.steadiness.holds_with(batch.moments):
            self._solved = None
            return None
        updates = min(_MOST_UPDATES, _allowance(self._calm_updates, _SETTLING_UPDATES))
        settling = _SETTLING_SNAPSHOTS * solved.steadiness.redundancy
        snapshots = _allowance(solved.batch.end - self._calm_from, settling)
        if self.stood + 1 > updates or batch.end - solved.batch.end > snapshots:
            return None
        self.stood += 1
        attitude_deg = batch.pose.aircraft.angles_deg() if batch.pose.aircraft else None
        return relabelled(
            solved.weights,
            seq=batch.seq,
            t_ns=batch.t_ns,
            acp=batch.shape.acp,
            attitude_deg=attitude_deg,
        )

    def _is_like(self, batch: Batch, earlier: Batch) -> bool:
        """Whether all but the samples is as it was."""
        if batch.afresh or batch.renewed or batch.moments is None or batch.non_finite is not None:
            return False
        shape, pose = batch.shape, batch.pose
        if shape.problem != earlier.shape.problem or pose.problem != earlier.pose.problem:
            return False
        if shape.acp is not earlier.shape.acp:
            moves = zip(shape.acp.tolist(), earlier.shape.acp.tolist(), self._slacks, strict=True)
            if any(abs(now - then) > slack for now, then, slack in moves):
                return False
        if pose.aircraft and earlier.pose.aircraft:
            return earlier.pose.aircraft.to(pose.aircraft).angle < _ATTITUDE_SLACK
        return pose.aircraft is earlier.pose.aircraft


def _allowance(calm: float, settling: float) -> float:
    return max(_SHARE_OF_CALM * calm, calm - settling)
