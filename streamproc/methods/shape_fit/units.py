"""Whether the elements' positions were given in another unit than metres."""

import math
from dataclasses import replace

import numpy as np

from streamproc.array.geometry import Geometry, directions, sources_at
from streamproc.array.manifold import Manifold
from streamproc.array.spacing import separations_m
from streamproc.arraytypes import Complex, Real

_METRES = {"millimetres": 1e-3, "centimetres": 1e-2, "inches": 0.0254, "feet": 0.3048}
_MOST_POINTS, _POINTS_A_BEAMWIDTH = 4096, 16
# Spacings in wavelengths: the usual ones; and one so wide that its aliases fit almost anything.
_LEAST_SPACING, _MOST_SPACING, _ALIASED_SPACING = 0.2, 1.1, 5.0
# Each source must be this near a direction of the rescaled array, and this many times nearer.
_FOUND, _BETTER = 0.04, 4.0


def fits_anything(geometry: Geometry) -> bool:
    """Whether the elements are so far apart that a good fit does not vouch for their unit."""
    return _spacing(geometry) > _ALIASED_SPACING


def can_test_units(channels: int, sources: int) -> bool:
    """With one dimension to spare, some directions fit in any unit."""
    return channels >= sources + 2


def wrong_unit(manifold: Manifold, vectors: Complex) -> str | None:
    """The words for a unit in which the array has directions for the subspace `vectors`, (d, M)."""
    geometry, spacing = manifold.geometry, _spacing(manifold.geometry)
    if not can_test_units(len(manifold.coupling), len(vectors)):
        return None
    scales = {f"in {name}, not metres": metres for name, metres in _METRES.items()}
    scales["in wavelengths, not metres"] = geometry.wavelength_m
    scales["in half wavelengths, not metres"] = geometry.wavelength_m / 2
    for factor in (2, 10, 100):
        scales[f"{factor} times too small, or a wrong carrier_hz"] = factor
    for factor in (2, 10):
        scales[f"{factor} times too large, or a wrong carrier_hz"] = 1 / factor
    misses = {
        words: _worst_miss(manifold, scale, vectors)
        for words, scale in scales.items()
        if _LEAST_SPACING < spacing * scale < _MOST_SPACING
    }
    if not misses or (least := min(misses.values())) > _FOUND:
        return None
    if spacing < _ALIASED_SPACING and _worst_miss(manifold, 1.0, vectors) < _BETTER * least:
        return None
    # A line fits at many scales, and the one nearest to half a wavelength is the likeliest.
    good = [words for words, miss in misses.items() if miss <= max(2 * least, _FOUND / 4)]
    return min(good, key=lambda words: abs(math.log(2 * spacing * scales[words])))


def _spacing(geometry: Geometry) -> float:
    """From the typical element to its nearest neighbour, in wavelengths."""
    nearest_m = np.sort(separations_m(geometry.positions()), axis=1)[:, 1]
    return float(np.median(nearest_m)) / geometry.wavelength_m


def _worst_miss(manifold: Manifold, scale: float, vectors: Complex) -> float:
    """The share outside the subspace `vectors`, (d, M), of the worst of d level sources."""
    geometry = replace(manifold.geometry, carrier_hz=manifold.geometry.carrier_hz * scale)
    points = min(round(360 / geometry.beamwidth_deg * _POINTS_A_BEAMWIDTH), _MOST_POINTS)
    sources = sources_at(directions(np.linspace(-180, 180, points, endpoint=False)))
    rows = replace(manifold, geometry=geometry).rows(sources)
    sizes = np.linalg.norm(rows, axis=1)
    inside = rows @ vectors.conj().T / np.maximum(sizes, 0.03 * sizes.max())[:, None]
    misses: Real = 1 - np.sum(np.abs(inside) ** 2, axis=1)
    # Each next source must be new, and not a neighbour or an alias of those before.
    worst = 0.0
    for _ in vectors:
        newness = np.sum(np.abs(inside) ** 2, axis=1)
        best = int(np.argmin(np.where(newness > 0.2, misses, 1.0)))
        worst = max(worst, float(misses[best]) if newness[best] > 0.2 else 1.0)
        unit = inside[best] / (math.sqrt(newness[best]) + 1e-150)
        inside = inside - np.outer(inside @ unit.conj(), unit)
    return worst
