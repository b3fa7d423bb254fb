"""One update's sources as a table: which is wanted, how deep each null is, and what was gained."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamproc.array.geometry import directions
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.messages.results import Estimate, Weights
from streamproc.telemetry.attitude import Pose
from streamproc.telemetry.rotations import Rotation

_SAME_DIRECTION = math.cos(math.radians(0.5))
_FLOOR = 1e-12
# The beam is not on a source that it raises this much less than all its channels could.
_OFF_BEAM_DB = 6.0


class SourceRow(NamedTuple):
    track: int | None
    azimuth_deg: float
    """NaN for a source that only its pilot shows."""
    elevation_deg: float
    range_m: float
    power_db: float | None
    """Over the noise in one channel."""
    is_wanted: bool
    null_db: float | None
    """How much less of it the beam passes than of the wanted source."""


def wanted_index(estimate: Estimate) -> int | None:
    """Which of the estimate's sources the beam is on."""
    if estimate.tracks is not None:
        tracks = estimate.tracks.tolist()
        return tracks.index(estimate.wanted_track) if estimate.wanted_track in tracks else None
    if estimate.wanted_deg is None or estimate.angles_deg is None or not len(estimate.angles_deg):
        return None
    elevations_deg = 0.0 if estimate.elevations_deg is None else estimate.elevations_deg
    aim = directions(estimate.wanted_deg, estimate.wanted_elevation_deg or 0.0)
    nearness = aim @ directions(estimate.angles_deg, elevations_deg)
    return int(nearness.argmax()) if nearness.max() > _SAME_DIRECTION else None


@dataclass(frozen=True, eq=False)
class Moment:
    """One beam at one update, seen through the array as the processor believed it to be."""

    time_s: float
    weights: Weights
    manifold: Manifold
    config: Config
    """With the steering then in force."""

    def with_wanted_named(self) -> "Moment":
        """Where the method or a pilot gives no aim, it is the source that the beam passes best."""
        estimate = self.weights.estimate
        if estimate.wanted_deg is not None or estimate.angles_deg is None:
            return self
        most_db = 10 * math.log10(np.count_nonzero(self.weights.centre))
        gains_db = {}
        for index in range(len(estimate.angles_deg)):
            if estimate.sinr_db is not None and estimate.powers_db is not None:
                # A poor model can make any source seem to pass, but not explain the beam's SINR.
                raised_db = estimate.sinr_db - estimate.powers_db[index]
                if abs(raised_db - most_db) > _OFF_BEAM_DB:
                    continue
            gains_db[index] = self._array_gain_db(self._responses(*self._place(index)))
        best = max(gains_db, key=gains_db.__getitem__, default=None)
        if best is None or gains_db[best] < most_db - _OFF_BEAM_DB:
            return self
        azimuth_deg, elevation_deg, _ = self._place(best)
        named = replace(
            estimate,
            wanted_deg=azimuth_deg,
            wanted_elevation_deg=elevation_deg,
            wanted_track=_entry(estimate.tracks, best),
        )
        return replace(self, weights=replace(self.weights, estimate=named))

    @cached_property
    def aim_deg(self) -> tuple[float, float]:
        """The azimuth and elevation at which the beam points."""
        estimate, scene = self.weights.estimate, self.config.scene
        look = next((each for each in scene.beams if each.name == self.weights.name), scene)
        azimuth, elevation = estimate.wanted_deg, estimate.wanted_elevation_deg
        return (
            look.look_deg if azimuth is None else azimuth,
            look.look_elevation_deg if elevation is None else elevation,
        )

    @cached_property
    def to_array(self) -> Real | None:
        turns = (self.weights.attitude_deg, self.config.array.mounting_deg)
        aircraft, mounting = (None if t is None else Rotation.from_angles(*t) for t in turns)
        return Pose(aircraft, mounting).to_array

    @cached_property
    def range_m(self) -> float:
        """Of the wanted source."""
        ranges_m, wanted = self.weights.estimate.ranges_m, wanted_index(self.weights.estimate)
        return math.inf if ranges_m is None or wanted is None else float(ranges_m[wanted])

    def pattern_db(self, azimuths_deg: ArrayLike, elevations_deg: ArrayLike) -> Real:
        """The beam's gain over that at its aim, in the world's axes and at the wanted range."""
        responses = self._responses(azimuths_deg, elevations_deg, self.range_m)
        return _decibels(self._passed(responses) / self._passed(self._aimed).clip(_FLOOR))

    @cached_property
    def sources(self) -> list[SourceRow]:
        """The wanted one first, and then by falling power."""
        estimate = self.weights.estimate
        count = 0 if estimate.angles_deg is None else len(estimate.angles_deg)
        wanted = wanted_index(estimate)
        own = self._unseen() if wanted is None else self._row(wanted, None, is_wanted=True)
        rows = [self._row(index, own) for index in range(count) if index != wanted]
        return [*filter(None, [own]), *sorted(rows, key=lambda row: -(row.power_db or 0))]

    @property
    def sinr_before_db(self) -> float | None:
        """In the average channel."""
        powers_db = [row.power_db for row in self.sources if row.power_db is not None]
        if not powers_db or not self.sources[0].is_wanted:
            return None
        return powers_db[0] - 10 * math.log10(1 + sum(10 ** (db / 10) for db in powers_db[1:]))

    def _unseen(self) -> SourceRow | None:
        """A wanted source that has no track has only noise beside it in the beam."""
        estimate = self.weights.estimate
        if estimate.sinr_db is None:
            return None
        if estimate.wanted_deg is None:
            gain_db = 10 * math.log10(np.count_nonzero(self.weights.centre))
            place = math.nan, math.nan
        else:
            gain_db, place = self._array_gain_db(self._aimed), self.aim_deg
        return SourceRow(None, *place, math.inf, estimate.sinr_db - gain_db, True, None)

    def _row(self, index: int, wanted: SourceRow | None, is_wanted: bool = False) -> SourceRow:
        estimate, place = self.weights.estimate, self._place(index)
        power_db, null_db = _entry(estimate.powers_db, index), _entry(estimate.nulls_db, index)
        if null_db is None:  # the model's errors then count against the null
            passed_db = self._array_gain_db(self._responses(*place))
            null_db = self._array_gain_db(self._aimed) - passed_db
            if wanted and None not in (wanted.power_db, power_db, estimate.sinr_db):
                # No more of it is left than all that the SINR counts against the wanted source.
                null_db = max(null_db, power_db - wanted.power_db + estimate.sinr_db)
        track = _entry(estimate.tracks, index)
        return SourceRow(track, *place, power_db, is_wanted, None if is_wanted else null_db)

    def _place(self, index: int) -> tuple[float, float, float]:
        estimate = self.weights.estimate
        return (
            _entry(estimate.angles_deg, index),
            _entry(estimate.elevations_deg, index, 0.0),
            _entry(estimate.ranges_m, index, math.inf),
        )

    @cached_property
    def _aimed(self) -> Complex:
        return self._responses(*self.aim_deg, self.range_m)

    def _responses(self, azimuths: ArrayLike, elevations: ArrayLike, ranges: ArrayLike) -> Complex:
        """(…, channels), and 0 on those that are not in use."""
        estimate, manifold = self.weights.estimate, self.manifold
        if estimate.acp is not None:
            manifold = replace(manifold, acp=estimate.acp)
        responses = manifold.response(azimuths, elevations, ranges, to_array=self.to_array)
        gains = self.weights.centre != 0 if estimate.gains is None else estimate.gains
        return np.moveaxis(responses, 0, -1) * gains

    def _passed(self, responses: Complex) -> Real:
        """|wᴴa|² / ‖w‖²."""
        w = self.weights.centre
        passed: Real = np.abs(responses @ w.conj() / np.linalg.norm(w)) ** 2
        return passed

    def _array_gain_db(self, response: Complex) -> float:
        """By how much the beam raises a source's power over the noise."""
        heard = float(np.vdot(response, response).real / np.count_nonzero(self.weights.centre))
        return float(_decibels(self._passed(response) / max(heard, _FLOOR)))


def _entry(column: NDArray[Any] | None, index: int, default: Any = None) -> Any:
    return default if column is None else column.item(index)


def _decibels(ratio: Real) -> Real:
    decibels: Real = 10 * np.log10(np.maximum(ratio, _FLOOR))
    return decibels
