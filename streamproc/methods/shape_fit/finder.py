"""Finding the sources in a covariance, and following them from update to update."""

import math
from dataclasses import dataclass

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.sectors import sector_grid
from streamproc.arraytypes import Indices, Real
from streamproc.config import Config
from streamproc.methods.base import ROUTINE_SHARE, Observation
from streamproc.methods.shape_fit.faint import Faint, scan_faint
from streamproc.methods.shape_fit.fitting import Fit, Signal, fit, signal_of, still_fits
from streamproc.methods.shape_fit.labels import Sectors, label
from streamproc.methods.shape_fit.model import ArrayModel, Parameters, responses
from streamproc.methods.shape_fit.search import starting_points
from streamproc.methods.subspace import Subspace

# Grid steps and the narrowest sector's half-width, in beamwidths.
_SEARCH_STEP, _FAINT_STEP, _LEAST_REACH = 0.2, 0.125, 0.2
_MOST_SEARCH_POINTS, _MOST_FAINT_POINTS = 4096, 256
_FIRST_MISMATCH = 0.05
# An unlisted source this near the wanted one, in beamwidths, is its smear.
_SMEAR = 0.12
_OVERWHELMING = 1000.0  # a log likelihood ratio
# Unlisted interferers expected in the field of view, with a list of hints and without one.
_UNLISTED_WITH_HINTS, _UNLISTED_WITHOUT = 0.5, 2.0
# A tracked fit is doubted once its worst mismatch is this large and has grown this much.
DOUBTFUL_MISMATCH, _DOUBTFUL_GROWTH = 0.003, 3.0
# A fit that stays poor may be a wrong minimum, so it is searched for afresh this often.
_SEARCH_EVERY_UPDATES = 64


@dataclass(eq=False, slots=True)
class Finding:
    fit: Fit | None
    """None if no source stands above the noise."""
    wanted: int | Faint
    """The wanted source's index in the fit, or else the best guess at it."""
    wanted_angle: float
    acp: Real | None = None
    mismatch: float = 0.0
    """The worst source's, beyond what sampling noise could pass for."""


@dataclass(eq=False)
class _Track:
    fit: Fit
    walls: Real
    channels: Indices
    acp: Real
    mismatch: float
    baseline: float
    """The least mismatch since the last search."""
    age: int = 0


class SourceFinder:
    def __init__(self, config: Config, geometry: Geometry, search_deg: tuple[float, float]) -> None:
        scene, receivers = config.scene, config.receivers
        self._geometry = geometry
        self._levers = geometry.wavenumber * geometry.basis_m * geometry.acp_error[:, None, None]
        self.gain_variance = max(
            (receivers.gain_error_db * math.log(10) / 20) ** 2
            + math.radians(receivers.phase_error_deg) ** 2,
            1e-8,
        )
        width_deg, hints = geometry.beamwidth_deg, scene.interferers_deg
        errors_deg = [scene.look_error_deg] + [scene.interferer_error_deg] * len(hints or ())
        span_deg = search_deg[1] - search_deg[0]
        self._sectors = Sectors(
            np.radians([scene.look_deg, *(hints or ())]),
            np.radians(np.maximum(errors_deg, _LEAST_REACH * width_deg)),
            (_UNLISTED_WITHOUT if hints is None else _UNLISTED_WITH_HINTS) / math.radians(span_deg),
        )
        step_deg = min(_SEARCH_STEP * width_deg, span_deg / (2 * geometry.channels))
        step_deg = max(step_deg, span_deg / _MOST_SEARCH_POINTS)
        self._search_angles = np.radians(sector_grid(sum(search_deg) / 2, span_deg / 2, step_deg))
        step_deg = max(_FAINT_STEP * width_deg, 2 * scene.look_error_deg / _MOST_FAINT_POINTS)
        self._look_angles = np.radians(sector_grid(scene.look_deg, scene.look_error_deg, step_deg))
        self.forget()

    def forget(self) -> None:
        self._track: _Track | None = None
        self._incumbent = math.nan
        self._finding: Finding | None = None
        self._found_at = 0.0

    def find(self, observation: Observation, subspace: Subspace) -> Finding:
        """The same object as last time, for as long as that stands."""
        signal = signal_of(
            subspace.vectors, subspace.values, subspace.noise_power, observation.snapshots
        )
        last, track = self._finding, self._track
        if not (
            last is not None
            and track is not None
            and isinstance(last.wanted, int)
            and observation.end - self._found_at < ROUTINE_SHARE * observation.snapshots
            and observation.channels is track.channels
            and len(track.fit.responses) == subspace.count
            and still_fits(track.fit, signal)
        ):
            last = self._finding = self._find(observation, subspace, signal)
            self._found_at = observation.end
        return last

    def _find(self, observation: Observation, subspace: Subspace, signal: Signal) -> Finding:
        manifold = observation.manifold
        model = ArrayModel(
            self._geometry.wavenumber * self._geometry.positions(manifold.acp),
            self._levers,
            np.ascontiguousarray(manifold.coupling.T),
            self.gain_variance,
            math.radians(self._geometry.beamwidth_deg),
        )
        start = self._carried_over(observation)
        if subspace.count == 0:
            faint = self._scan(model, start, observation, subspace)
            return Finding(None, faint, self._look_angles[faint.point])

        track = self._track = self._follow(model, signal, start, observation)
        labelling = label(model, track.fit, self._sectors, self._incumbent)
        if not labelling.holds_against(_OVERWHELMING, self._sectors):
            faint = self._scan(model, track.fit.parameters, observation, subspace)
            if not labelling.holds_against(faint.evidence, self._sectors):
                self._incumbent = math.nan
                angle = self._look_angles[faint.point]
                return Finding(track.fit, faint, angle, track.acp, track.mismatch)
        self._incumbent = float(track.fit.parameters.angles[labelling.candidate])
        return Finding(track.fit, labelling.candidate, self._incumbent, track.acp, track.mismatch)

    def images_of(self, wanted: int, angles: Real) -> list[int]:
        """The sources that are the wanted one: a strong source that moves is fitted as several."""
        centres, reaches, _ = self._sectors
        smear, listed = math.radians(_SMEAR * self._geometry.beamwidth_deg), angles.tolist()
        near = [
            source for source, angle in enumerate(listed) if abs(angle - listed[wanted]) < smear
        ]
        return [
            source
            for source in near
            if source == wanted
            or (np.cos(listed[source] - centres[1:]) < np.cos(reaches[1:])).all()
        ]

    def _carried_over(self, observation: Observation) -> Parameters:
        """The last estimates, for today's channels and presumed shape."""
        track, channels = self._track, observation.channels
        if track is None:
            ones = np.ones(len(channels), dtype=complex)
            return Parameters(np.zeros(0), np.zeros(self._geometry.acp_count), ones)
        angles, shape, gains = track.fit.parameters
        if channels is not track.channels and not np.array_equal(channels, track.channels):
            every_gain = np.ones(self._geometry.channels, dtype=complex)
            every_gain[track.channels] = gains
            gains = every_gain[channels]
        # The telemetry's bias lasts, unless the last estimate has replaced the telemetry.
        if observation.manifold.acp.tolist() == track.acp.tolist():
            shape = np.zeros_like(shape)
        return Parameters(angles, shape, gains)

    def _follow(
        self, model: ArrayModel, signal: Signal, start: Parameters, observation: Observation
    ) -> _Track:
        """Refine the last fit, and search afresh only if that will not do."""
        track, candidates = self._track, []
        presumed, error = observation.manifold.acp, self._geometry.acp_error
        if track is not None and len(start.angles) == len(signal.rows):
            track.fit = fit(model, signal, start, track.walls, track.fit.mismatch)
            track.channels, track.age = observation.channels, track.age + 1
            track.acp = presumed + track.fit.parameters.shape * error
            worst = track.mismatch = _significant_mismatch(model, track.fit)
            track.baseline = min(track.baseline, worst)
            is_familiar = worst < _DOUBTFUL_GROWTH * track.baseline
            if worst < DOUBTFUL_MISMATCH or (is_familiar and track.age < _SEARCH_EVERY_UPDATES):
                return track
            candidates.append((track.fit, track.walls))
        candidates += self._search(model, signal, start)
        best, walls = min(candidates, key=lambda found: self._implausibility(model, found[0]))
        acp, worst = presumed + best.parameters.shape * error, _significant_mismatch(model, best)
        return _Track(best, walls, observation.channels, acp, worst, baseline=worst)

    def _search(
        self, model: ArrayModel, signal: Signal, start: Parameters
    ) -> list[tuple[Fit, Real]]:
        count, channels = signal.rows.shape
        if self._track is None or self._track.baseline > DOUBTFUL_MISMATCH:
            start = Parameters(start.angles, 0 * start.shape, np.ones(channels, dtype=complex))
        sizes = np.linalg.norm(signal.rows, axis=1) ** 2
        data = signal.rows / np.sqrt(sizes + channels * signal.variances / _FIRST_MISMATCH)[:, None]
        grid = responses(model, start._replace(angles=self._search_angles), 0)
        centres, reaches, _ = self._sectors
        sectors = np.column_stack([centres - reaches, centres + reaches])
        found = []
        for angles, walls in starting_points(self._search_angles, grid, data, sectors):
            mismatch = np.full(count, _FIRST_MISMATCH)
            found.append(
                (fit(model, signal, start._replace(angles=angles), walls, mismatch), walls)
            )
        return found

    def _implausibility(self, model: ArrayModel, found: Fit) -> float:
        labelling = label(model, found, self._sectors, self._incumbent)
        total = found.cost - max(labelling.with_candidate, labelling.without)
        return total if math.isfinite(total) else math.inf

    def _scan(
        self, model: ArrayModel, known: Parameters, observation: Observation, subspace: Subspace
    ) -> Faint:
        sector = responses(model, known._replace(angles=self._look_angles), 0)
        unit = 1 / subspace.noise_power
        covariance, levels = observation.covariance * unit, subspace.values * unit
        return scan_faint(sector, covariance, subspace.vectors, levels, observation.snapshots)


def _significant_mismatch(model: ArrayModel, found: Fit) -> float:
    worst: float = max((found.mismatch - 2 * found.resolution).tolist())
    # Where the gains could absorb all of the residual, mismatch and receiver errors look alike.
    count, channels = found.responses.shape
    absorbable = (channels - 1) / (count * (channels - count))
    return max(worst - 2 * model.gain_variance * absorbable**3, 0.0)
