"""How to show an array and its sky on a flat page. Angles are in the world's axes."""

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.aperture import aperture_of
from streamproc.array.geometry import Geometry, angles_of, wrap_deg
from streamproc.array.sectors import field_of_view
from streamproc.arraytypes import Real

Span = tuple[float, float]

# The cosine of the tilt beyond which the array's azimuths no longer resemble the world's.
_UPRIGHT = 0.7
# An array whose second axis resolves this share of its first is a surface more than a line.
_TWO_DIMENSIONAL = 0.25


def widest_axes(geometry: Geometry) -> list[int]:
    """The two of x, y and z along which the array extends or moves the most, in that order."""
    extents = np.ptp(geometry.positions(), axis=0) + np.abs(geometry.levers_m).sum(axis=0).max(0)
    return sorted(np.argsort(-extents.round(9), kind="stable")[:2].tolist())


def has_sky_map(geometry: Geometry) -> bool:
    first, second, _ = aperture_of(geometry, patterns=False).sharpness
    return bool(second >= _TWO_DIMENSIONAL * first)


def azimuth_span(
    geometry: Geometry, to_array: Real, look: Real, sources_deg: Real, searched: Span | None = None
) -> Span:
    """The array's field of view, or `searched`; the whole circle if that would leave out a source.

    `look` is a unit vector, and `to_array`, (3, 3), turns it into the array's axes.
    """
    look_deg, own_deg = (float(angles_of(u)[0]) for u in (look, to_array @ look))
    low, high = np.add(searched or field_of_view(geometry, own_deg), wrap_deg(look_deg - own_deg))
    if to_array[2, 2] < _UPRIGHT or np.any((sources_deg - low) % 360 > high - low):
        low, high = look_deg - 180, look_deg + 180
    return round(float(low), 6), round(float(high), 6)


def elevation_span(geometry: Geometry, to_array: Real, elevations_deg: Real) -> Span:
    """A level array sees the same above and below, so one half will do if it holds every source."""
    if aperture_of(geometry).is_level and to_array[2, 2] > 1 - 1e-9:
        if np.all(elevations_deg >= 0):
            return 0.0, 90.0
        if np.all(elevations_deg <= 0):
            return -90.0, 0.0
    return -90.0, 90.0


def within(angles_deg: ArrayLike, span_deg: Span) -> Real:
    """The same azimuths, in the turn that is centred on the span."""
    middle_deg = sum(span_deg) / 2
    return middle_deg + wrap_deg(np.subtract(angles_deg, middle_deg))


def cut_through(
    azimuths_deg: Real, sources_deg: Real, elevations_deg: Real, ranges_m: Real
) -> tuple[Real, Real]:
    """An elevation and a range for each azimuth, on a path that passes through every source.

    A cut at one elevation would miss the nulls on sources above or below it.
    """
    elevations, curvatures = (
        np.interp(azimuths_deg, sources_deg, values, period=360)
        for values in (elevations_deg, 1 / ranges_m)
    )
    with np.errstate(divide="ignore"):
        return elevations, 1 / curvatures
