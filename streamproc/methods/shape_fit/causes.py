"""Why the model fits poorly: the likeliest cause that the data support."""

import math
from dataclasses import replace

import numpy as np

from streamproc.array.geometry import directions, sources_at
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.methods.base import Observation
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace
from streamproc.receivers.dispersion import dispersion_of

POOR_FIT = "model: poor fit"
DELAYS = f"{POOR_FIT}, likely delays between the channels; see calibrate or receivers.equalise"
BANDWIDTH = f"{POOR_FIT}, likely a band too wide for the array; see beamformer.subbands or [band]"
PHASES = f"{POOR_FIT}, likely phases that are not calibrated, or wrong positions; see calibrate"
MULTIPATH = f"{POOR_FIT}, likely multipath, or else wrong coupling, patterns or gains"

_METRES = {"millimetres": 1e-3, "centimetres": 1e-2, "inches": 0.0254, "feet": 0.3048}
_MOST_POINTS, _POINTS_A_BEAMWIDTH = 8192, 16
# In wavelengths. Nobody builds an array whose elements are further from their nearest neighbours.
_LEAST_SPACING, _MOST_SPACING = 0.1, 2.5
# Each source must be this near a direction of the rescaled array, and this many times nearer.
_FOUND, _BETTER = 0.04, 4.0


def likeliest_cause(
    view: View,
    observation: Observation,
    subspace: Subspace,
    samples: Complex,
    relative_rate: float,
    gain_error: float,
) -> str:
    """`relative_rate` is the sample rate over the carrier; `gain_error` is the stated one, in Np."""
    if (unit := _wrong_unit(observation.manifold, subspace)) is not None:
        return f"{POOR_FIT}, likely positions {unit}"
    if len(samples) and (dispersion := dispersion_of(samples)) is not None:
        if dispersion.is_gradual and _is_too_wide(view, subspace, relative_rate * dispersion.width):
            return BANDWIDTH
        if dispersion.is_delay:
            return DELAYS
    return MULTIPATH if _has_standing_waves(view, observation, subspace, gain_error) else PHASES


def _is_too_wide(view: View, subspace: Subspace, relative_width: float) -> bool:
    """Whether the delay across the aperture spreads the strongest source to above the noise."""
    assert view.fit is not None
    model = view.model
    phases = model.wavenumber * model.positions_m @ view.fit.sources[:, :3].T
    spread = phases.var(axis=0).max() * relative_width**2 / 12
    return bool(spread * subspace.values[0] > subspace.noise_power)


def _has_standing_waves(
    view: View, observation: Observation, subspace: Subspace, gain_error: float
) -> bool:
    """Echoes change each element's amplitude as much as its phase. Receivers' phases do not."""
    assert view.fit is not None
    count = subspace.count
    heard = (subspace.values[:count] - subspace.noise_power) @ np.abs(subspace.vectors) ** 2
    modelled = np.abs(observation.manifold.rows(view.fit.sources)) ** 2
    shares = np.abs(view.responses) ** 2
    shares = np.linalg.lstsq(shares.T, heard, rcond=None)[0].clip(0) * shares.sum(axis=1)
    expected = shares / (modelled.sum(axis=1) + 1e-300) @ modelled
    is_lit = expected > 0.1 * expected.mean()
    ripple = np.log(heard[is_lit] / expected[is_lit] + 1e-6).std() / 2
    # Sources that are uncorrelated still beat a little in so many snapshots.
    chance = math.hypot(gain_error, observation.snapshots**-0.5)
    return bool(ripple > chance * (1.3 + 2 / math.sqrt(is_lit.sum())))


def _wrong_unit(manifold: Manifold, subspace: Subspace) -> str | None:
    """The words for a unit of length in which the array does have directions for its sources."""
    geometry, count = manifold.geometry, subspace.count
    positions = geometry.positions(manifold.acp)
    if len(manifold.coupling) < count + 2:
        return None
    gaps = np.linalg.norm(positions[:, None] - positions, axis=2) + np.diag([np.inf] * len(positions))
    spacing = float(np.median(gaps.min(axis=1))) / geometry.wavelength_m
    scales = {f"in {name}, not metres": metres for name, metres in _METRES.items()}
    scales["in wavelengths, not metres"] = geometry.wavelength_m
    scales["in half wavelengths, not metres"] = geometry.wavelength_m / 2
    for factor in (2, 10, 100, 1000):
        scales[f"{factor} times too small, or a carrier that is"] = factor
    for factor in (2, 10):
        scales[f"{factor} times too large, or a carrier that is"] = 1 / factor
    misses = {
        words: _worst_miss(manifold, scale, subspace.vectors[:count])
        for words, scale in scales.items()
        if _LEAST_SPACING < spacing * scale < _MOST_SPACING
    }
    if not misses or (least := min(misses.values())) > _FOUND:
        return None
    is_sensible = _LEAST_SPACING < spacing < _MOST_SPACING
    if is_sensible and _worst_miss(manifold, 1.0, subspace.vectors[:count]) < _BETTER * least:
        return None
    # A line fits at many scales, and the one nearest to half a wavelength is the likeliest.
    good = [words for words, miss in misses.items() if miss < max(2 * least, _FOUND / 4)]
    return min(good, key=lambda words: abs(math.log(2 * spacing * scales[words])))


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
