"""What the config says of where sources may be, for the array as it now lies."""

import math
from functools import cached_property

import numpy as np

from streamproc.array.aperture import aperture_of, focus_of
from streamproc.array.cones import Cones, apart, outside
from streamproc.array.geometry import Geometry, directions
from streamproc.array.model import Freedom
from streamproc.array.sectors import field_of_view
from streamproc.array.sky import LEVEL, Sky, at_ranges, cone_grid, range_count
from streamproc.arraytypes import Mask, Real
from streamproc.config import Config
from streamproc.methods.base import Observation, is_same_rotation
from streamproc.methods.shape_fit.labels import Sectors
from streamproc.methods.shape_fit.priors import Priors

# The look sector's grid step, the narrowest sector's half-width, and how far outside a sector a
# point of the search grid may stand for it. In beamwidths.
_FAINT_STEP, _LEAST_REACH, _GRID_SLACK = 0.125, 0.2, 0.1
_MOST_FAINT_POINTS = 256
# Unlisted interferers expected in the field of view, with a list of hints and without one.
_UNLISTED_WITH_HINTS, _UNLISTED_WITHOUT = 0.5, 2.0
# The grids stand until an element has moved this many wavelengths, or a look this far.
_STALE_WAVELENGTHS, _STALE_COSINE = 0.25, math.cos(math.radians(3))
_LEAST_HEIGHT_ERROR = 0.05


class Stage:
    """One sky to search, and what to believe of the sources found in it."""

    def __init__(self, sky: Sky, priors: Priors, geometry: Geometry, acp: Real, look: Real) -> None:
        self.sky, self.priors = sky, priors
        self._geometry, self._acp, self._look = geometry, acp, look
        self._masks: tuple[Cones, Mask] | None = None

    @cached_property
    def grid(self) -> Real:
        """Rows of [u, κ]."""
        return self.sky.grid(self._geometry, self._acp, self._look)

    def beamwidths_from(self, source: Real) -> Real:
        """How far each of the grid's points is from [u, κ], in direction and range together."""
        turns = apart(self.priors.aperture, self.grid, source[:3])
        gaps: Real = turns + np.abs(self.grid[:, 3] - source[3]) * self.priors.focus
        return gaps

    def within(self, cones: Cones) -> Mask:
        """Which of the grid's points lie in each cone, (cones, points)."""
        if self._masks is None or self._masks[0] is not cones:
            slack = np.full(len(self.grid), _GRID_SLACK)
            self._masks = cones, outside(self.priors.aperture, cones, self.grid, slack)[0].T <= 1
        return self._masks[1]


class Scope:
    """Directions are in the array's axes, as of the last `update`."""

    sectors: list[Sectors]
    """For each beam: its look sector, and where other sources are expected."""
    looks: Real
    """Every beam's look direction, (3, beams)."""
    stages: list[Stage]
    """The sky where sources are likely and perhaps, to fall back on, a wider one."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        scene, receivers = config.scene, config.receivers
        self._scene, self._geometry = scene, geometry
        self.gain_variance = max(
            (receivers.gain_error_db * math.log(10) / 20) ** 2
            + math.radians(receivers.phase_error_deg) ** 2,
            1e-8,
        )
        self._looks, hints = scene.look_directions(), scene.interferers_deg
        self._hints = directions(hints or [])
        errors_deg = [look.look_error_deg for look in scene.looks]
        errors_deg += [scene.interferer_error_deg] * len(hints or ())
        self._reaches = np.radians(np.maximum(errors_deg, _LEAST_REACH * geometry.beamwidth_deg))
        self._seen_by = [self._sectors_of(beam) for beam in range(len(scene.looks))]
        low_deg, high_deg = scene.search_deg or field_of_view(geometry, scene.look_deg)
        unlisted = _UNLISTED_WITHOUT if hints is None else _UNLISTED_WITH_HINTS
        self._unlisted_density = unlisted / math.radians(high_deg - low_deg)
        fastest_m = np.abs(geometry.basis_m).max(axis=(1, 2), initial=0.0)
        self._ageing = (fastest_m / (_STALE_WAVELENGTHS * geometry.wavelength_m)).tolist()
        self._plan(geometry.design_acp, self._looks)
        self._turn(None)

    def update(self, observation: Observation) -> None:
        acp, to_array = observation.manifold.acp, observation.to_array
        has_turned = not is_same_rotation(to_array, self.to_array)
        age = 0.0
        for value, planned, rate in zip(acp.tolist(), self._acp, self._ageing, strict=True):
            age += abs(value - planned) * rate
        if age > 1 or has_turned:
            looks = self._looks if to_array is None else to_array @ self._looks
            if age > 1 or (looks * self._planned_looks).sum(axis=0).min() < _STALE_COSINE:
                self._plan(acp, looks)
            self._turn(to_array)

    def stage(self, index: int) -> Stage:
        """The widest that there is, if an earlier plan had more."""
        return self.stages[min(index, len(self.stages) - 1)]

    def look_grid(self, beam: int = 0) -> tuple[Real, Real]:
        """Rows of [u, κ] over a beam's look sector, and how far off its centre each is."""
        if beam not in self._look_grids:
            self._look_grids[beam] = self.grid_around(beam, self.looks[:, beam])
        return self._look_grids[beam]

    def grid_around(self, beam: int, centre: Real) -> tuple[Real, Real]:
        """The same, with the sector moved to `centre`."""
        geometry, nearest_m, step = self._geometry, self._scene.nearest_m, _FAINT_STEP
        reach = math.radians(self._scene.looks[beam].look_error_deg)
        while True:
            angle = step * math.radians(geometry.beamwidth_deg)
            ranges = range_count(geometry, np.array(self._acp), nearest_m, step)
            if 2 * reach / angle * ranges <= _MOST_FAINT_POINTS:
                u, off_centre = cone_grid(self.aperture, centre, reach, angle)
                if len(off_centre) * ranges <= _MOST_FAINT_POINTS:
                    return at_ranges(u, nearest_m, ranges), np.tile(off_centre, ranges)
            step *= 1.2

    def _sectors_of(self, beam: int) -> list[int]:
        """Its own first. A sector that overlaps a further beam's is that beam's source's."""
        centres, beams = np.hstack([self._looks, self._hints]), self._looks.shape[1]
        is_within = centres.T @ centres > np.cos(self._reaches)[:, None]
        others = [index for index in range(beams) if not is_within[beam, index]]
        hints = [
            index for index in range(beams, len(is_within)) if not is_within[1:beams, index].any()
        ]
        return [beam, *(index for index in others if index != beam), *hints]

    def _turn(self, to_array: Real | None) -> None:
        self.to_array, rotation = to_array, np.eye(3) if to_array is None else to_array
        self.looks = rotation @ self._looks
        centres = np.vstack([self.looks.T, (rotation @ self._hints).T])
        # A hint gives no elevation. A line measures none, so there it is taken to be 0.
        sweeps = np.zeros_like(centres)
        sweeps[self.looks.shape[1] :] = rotation[:, 2] * (self.aperture.dimensions > 1)
        self.sectors = [
            Sectors(Cones(centres[rows], self._reaches[rows], sweeps[rows]), self._unlisted_density)
            for rows in self._seen_by
        ]
        self._look_grids: dict[int, tuple[Real, Real]] = {}

    def _plan(self, acp: Real, looks: Real) -> None:
        self._acp, self._planned_looks = acp.tolist(), looks
        self.aperture = aperture_of(self._geometry, acp)
        self.stages = []
        for sky in self._scene.skies(self._geometry, looks, acp):
            priors = self._priors(sky, acp)
            towards = looks[:, 0] * [1, 1, priors.freedom.turns == 3]
            self.stages.append(Stage(sky, priors, self._geometry, acp, towards))

    def _priors(self, sky: Sky, acp: Real) -> Priors:
        low, high = np.sin(np.radians(sky.elevations_deg)).tolist()
        is_level_line = self.aperture.dimensions == 1 and self.aperture.is_level
        return Priors(
            Freedom(
                1 if sky.elevations_deg == LEVEL or is_level_line else 3, int(bool(sky.nearest_m))
            ),
            self.aperture,
            math.radians(self._geometry.beamwidth_deg),
            focus_of(self._geometry, acp) if sky.nearest_m else 0.0,
            self.gain_variance,
            (low + high) / 2,
            max((high - low) / 2, _LEAST_HEIGHT_ERROR),
            1 / (sky.nearest_m or 1.0),
            self._geometry.cosine_exponent,
        )
