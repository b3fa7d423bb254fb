"""Where sources are looked for, and grids over it that are as fine as the array needs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from streamproc.array.aperture import Aperture, aperture_of, focus_of
from streamproc.array.geometry import Geometry, angles_of, directions, sources_at
from streamproc.array.sectors import field_of_view, sector_grid
from streamproc.arraytypes import Indices, Real

Span = tuple[float, float]

ALL_ROUND, LEVEL, ALL_ELEVATIONS = (-180.0, 180.0), (0.0, 0.0), (-90.0, 90.0)
# Grid points times elements. Each takes 16 bytes.
MAX_SEARCH_VALUES = 2**24
# A grid's step, in beamwidths, and the longest at which a fit still starts near enough.
_STEP, _LONGEST_STEP = 0.2, 0.35
_MOST_AZIMUTHS_A_DEGREE = 4096 / 180
_LONGEST_STEP_DEG, _MARGIN_DEG = 15.0, 10.0
# The sine of the angle within which a direction counts as lying in the array's plane.
_IN_PLANE = 0.1


@dataclass(frozen=True)
class Sky:
    """A part of space, in the array's axes."""

    azimuths_deg: Span
    elevations_deg: Span
    nearest_m: float | None = None

    def holds(self, u: Real) -> bool:
        """Whether it holds this direction, give or take what a fit may be off by."""
        (low, high), (azimuth, elevation) = self.azimuths_deg, angles_of(u)
        lowest, highest = self.elevations_deg
        is_within = (azimuth - low + _MARGIN_DEG) % 360 <= high - low + 2 * _MARGIN_DEG
        return bool(is_within and lowest - _MARGIN_DEG <= elevation <= highest + _MARGIN_DEG)

    def size(self, geometry: Geometry, acp: Real | None = None, step: float = _LONGEST_STEP) -> int:
        """How many points a grid takes at the least."""
        _, azimuths, curvatures = self._ticks(geometry, acp, step)
        return int(azimuths.sum()) * curvatures

    def grid(
        self,
        geometry: Geometry,
        acp: Real,
        towards: Real,
        step: float = _STEP,
        most_values: int = MAX_SEARCH_VALUES,
    ) -> Real:
        """Rows of [u, 1 / range], about `step` beamwidths apart, or more if there are too many.

        Of directions that the array confuses, it holds only the one nearest to `towards`.
        """
        for _ in range(40):
            if self.size(geometry, acp, step) * geometry.channels <= most_values:
                break
            step *= 1.15
        elevations, counts, curvatures = self._ticks(geometry, acp, step)
        azimuths = np.concatenate([np.linspace(*self.azimuths_deg, count) for count in counts])
        u = directions(azimuths, np.repeat(elevations, counts))
        if len(elevations) > 1:
            u = u[:, np.argsort(-(towards + np.array([0, 0, 1e-6])) @ u, kind="stable")]
            cells = np.floor(aperture_of(geometry, acp).coarse().metric @ u / step).astype(int)
            cells -= cells.min(axis=1, keepdims=True)
            keys = np.ravel_multi_index(tuple(cells), cells.max(axis=1) + 1)
            u = u[:, np.unique(keys, return_index=True)[1]]
        return at_ranges(u, self.nearest_m, curvatures)

    def _ticks(
        self, geometry: Geometry, acp: Real | None, step: float
    ) -> tuple[Real, Indices, int]:
        """The elevations, how many azimuths each takes, and how many ranges."""
        metric, (low, high) = aperture_of(geometry, acp).metric, self.elevations_deg
        along, across = np.linalg.svd(metric[:, :2], compute_uv=False)
        span_deg = self.azimuths_deg[1] - self.azimuths_deg[0]
        # What a change of elevation does along the longest level axis, one of azimuth does too.
        rise_deg = _step_deg(step, max(across, float(np.linalg.norm(metric[:, 2]))))
        elevations = sector_grid((low + high) / 2, (high - low) / 2, rise_deg)
        turn_deg = _step_deg(step, along)
        if low == high:
            turn_deg = min(turn_deg, min(span_deg, 180) / (2 * geometry.channels))
            turn_deg = max(turn_deg, min(span_deg, 180) / 180 / _MOST_AZIMUTHS_A_DEGREE)
        counts = 2 * np.ceil(span_deg / 2 * np.cos(np.radians(elevations)) / turn_deg - 1e-9) + 1
        return elevations, counts.astype(int), range_count(geometry, acp, self.nearest_m, step)


def skies_to_search(
    geometry: Geometry,
    looks: Real,
    azimuths_deg: Span | None,
    elevations_deg: Span | None,
    nearest_m: float | None,
    acp: Real | None = None,
) -> list[Sky]:
    """Where sources are likely and then, if the array can tell that apart, all that is allowed.

    `looks` is (3, beams), the main beam's first.
    """
    whole = Sky(azimuths_deg or ALL_ROUND, elevations_deg or ALL_ELEVATIONS, nearest_m)
    seen = aperture_of(geometry, acp)
    layout = aperture_of(geometry, acp, patterns=False)
    is_level, layout = layout.is_level, layout.coarse()
    look_deg = float(angles_of(looks[:, 0])[0])
    normal = layout.axes[2] * math.copysign(1.0, layout.axes[2] @ looks[:, 0])
    has_one_side = layout.dimensions == 2 and bool((normal @ looks).min() > _IN_PLANE)
    azimuths, elevations = whole.azimuths_deg, whole.elevations_deg
    if is_level and layout.dimensions == 1:
        low, high = field_of_view(geometry, look_deg)
        azimuths, elevations = (round(low, 6), round(high, 6)), LEVEL
    elif is_level and np.abs(looks[2]).max() < _IN_PLANE:
        elevations = LEVEL
    elif has_one_side and is_level:
        elevations = (0.0, 90.0) if normal[2] > 0 else (-90.0, 0.0)
    elif has_one_side and abs(normal[2]) < 1e-3:
        front_deg = round(float(angles_of(normal)[0]), 6)
        azimuths = front_deg - 90, front_deg + 90
    likely = replace(
        whole, azimuths_deg=azimuths_deg or azimuths, elevations_deg=elevations_deg or elevations
    )
    only_mirrored = layout.dimensions == 1 or likely.elevations_deg != LEVEL
    is_enough = only_mirrored and seen.dimensions == layout.dimensions
    return [likely] if likely == whole or is_enough else [likely, whole]


def cone_grid(aperture: Aperture, centre: Real, reach: float, step: float) -> tuple[Real, Real]:
    """Directions within `reach` of `centre`, (3, n), and how far out each is, from 0 to 1.

    They are `step` apart the way that the array resolves best, and twice as many beamwidths
    apart across it. Angles are in radians.
    """
    tangents = np.linalg.svd(centre[None])[2][1:]
    _, (_, lesser), turns = np.linalg.svd(aperture.metric @ tangents.T)
    along, across = turns @ tangents
    rows = int(reach * lesser / aperture.sharpness[0] / (2 * step) + 0.5)
    x, y = np.meshgrid(
        sector_grid(0, reach, step), np.arange(-rows, rows + 1) * reach / (rows + 0.5)
    )
    inside = np.hypot(x, y) <= reach * (1 + 1e-9)
    x, y, angle = x[inside], y[inside], np.hypot(x, y)[inside]
    aside = (np.outer(along, x) + np.outer(across, y)) * np.sinc(angle / np.pi)
    return np.outer(centre, np.cos(angle)) + aside, angle / (reach + step / 2)


def rim(centre: Real, reach: float) -> Real:
    """The directions `reach` radians left and right of `centre`, and above and below it, (3, 4)."""
    azimuth_deg, elevation_deg = angles_of(centre)
    right, up = directions(azimuth_deg + 90), directions(azimuth_deg, elevation_deg + 90)
    aside = np.array([-right, right, up, -up]).T
    edges: Real = centre[:, None] * np.cos(reach) + aside * np.sin(reach)
    return edges


def range_count(geometry: Geometry, acp: Real | None, nearest_m: float | None, step: float) -> int:
    """How many ranges, from far away to `nearest_m`, are twice `step` beamwidths apart."""
    return 1 if nearest_m is None else 1 + round(focus_of(geometry, acp) / nearest_m / (2 * step))


def at_ranges(u: Real, nearest_m: float | None, count: int) -> Real:
    """Rows of [u, 1 / range]: all of the directions `u`, (3, n), at each of `count` ranges."""
    sources = np.tile(sources_at(u), (count, 1))
    sources[:, 3] = np.repeat(np.linspace(0, 1 / (nearest_m or np.inf), count), u.shape[1])
    return sources


def _step_deg(beamwidths: float, sharpness: float) -> float:
    return min(math.degrees(beamwidths / max(sharpness, 1e-9)), _LONGEST_STEP_DEG)
