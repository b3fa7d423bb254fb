"""The monitor's curves, from the matrices behind the daemon's last update."""

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Real
from streamproc.transport.client import DaemonView

_POINTS_PER_BEAMWIDTH, _LEAST_POINTS, _MOST_POINTS = 12, 361, 1441
# Of the mean power. Enough to invert a singular covariance, and far below any noise.
_LOADING = 1e-9
_FLOOR = 1e-12
_DEAF = 1e-3


def angle_grid(geometry: Geometry, span_deg: tuple[float, float], sources_deg: Real) -> Real:
    """Angles over the span. They include the sources', since a null is narrower than any step."""
    wanted = _POINTS_PER_BEAMWIDTH * (span_deg[1] - span_deg[0]) / geometry.beamwidth_deg
    grid = np.linspace(*span_deg, int(np.clip(wanted, _LEAST_POINTS, _MOST_POINTS)))
    return np.union1d(grid, sources_deg.clip(*span_deg))


def pattern_db(w: Complex, responses: Complex) -> Real:
    """The beam's gain |wᴴa|² at each angle."""
    return _decibels(np.abs(w.conj() @ responses) ** 2)


def spectrum_db(view: DaemonView, responses: Complex) -> Real:
    """Capon's spectrum aᴴa / (aᴴR⁻¹a) on the channels in use, over its lowest point."""
    used = np.flatnonzero(view.w)
    covariance, responses = view.covariance[np.ix_(used, used)], responses[used]
    lengths = np.linalg.norm(responses, axis=0)
    is_heard = lengths > _DEAF * lengths.max()
    powers, vectors = np.linalg.eigh(covariance)
    powers = powers.clip(_LOADING * powers.mean())
    inverse = (1 / powers) @ np.abs(vectors.conj().T @ responses) ** 2
    # Where the elements are deaf, the formula is 0 / 0.
    power = lengths**2 / np.where(is_heard, inverse, np.nan)
    return _decibels(power / np.nanmin(power))


def channel_power_db(view: DaemonView) -> Real:
    """Each channel's power over the median of those in use."""
    power = view.covariance.diagonal().real
    return _decibels(power / np.median(power[view.w != 0]))


def _decibels(ratio: Real) -> Real:
    decibels: Real = 10 * np.log10(np.maximum(ratio, _FLOOR))
    return decibels
