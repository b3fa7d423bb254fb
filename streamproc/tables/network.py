"""The mathematics of multiport networks that reading and checking a table needs."""

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.errors import InputError

REFERENCE_OHM = 50.0
_SINGULAR_CONDITION = 1e12
# Exports round their frequencies, so a carrier this near the band's edge is on it.
_FREQUENCY_ROUNDING = 1e-6


def require_regular(matrix: Complex, what: str) -> None:
    """Refuse a matrix that cannot be inverted."""
    if not np.isfinite(matrix).all():
        raise InputError(f"{what} holds NaN or infinite values")
    values = np.linalg.svd(matrix, compute_uv=False)
    if values[-1] <= values[0] / _SINGULAR_CONDITION:
        raise InputError(f"{what} is singular")


def scattering(z: Complex) -> Complex:
    """S of the impedance matrix `z`, referred to 50 Ω."""
    reference = REFERENCE_OHM * np.eye(len(z))
    s: Complex = (z - reference) @ np.linalg.pinv(z + reference)
    return s


def around_carrier(frequencies_hz: Real, carrier_hz: float) -> tuple[list[int], Real]:
    """The one or two frequency points to mix for the carrier, and the share of each."""
    if not np.isfinite(frequencies_hz).all():
        raise InputError("a frequency is NaN or infinite")
    offsets = frequencies_hz - carrier_hz
    closest = int(np.abs(offsets).argmin())
    if offsets[closest] != 0 and offsets.min() < 0 < offsets.max():
        below = int(np.where(offsets < 0, offsets, -np.inf).argmax())
        above = int(np.where(offsets > 0, offsets, np.inf).argmin())
        share = offsets[above] / (offsets[above] - offsets[below])
        return [below, above], np.array([share, 1 - share])
    if abs(offsets[closest]) > _FREQUENCY_ROUNDING * carrier_hz:
        edges = dict.fromkeys(f"{f / 1e9:.9g}" for f in np.sort(frequencies_hz)[[0, -1]])
        raise InputError(
            f"the carrier, {carrier_hz / 1e9:.9g} GHz, is outside the file's band, "
            f"{' to '.join(edges)} GHz"
        )
    return [closest], np.ones(1)


def physical_doubts(z: Complex) -> list[str]:
    """What is implausible about `z` for a passive antenna array, beyond measurement noise."""
    s, doubts = scattering(z), []
    gain = np.linalg.norm(s, 2)
    if gain > 1.001:
        doubts.append(f"not passive: it gives out up to {gain**2:.4g} times the power put in")
    asymmetry = np.abs(s - s.T)
    if asymmetry.max() > 0.01:
        i, j = (int(port) + 1 for port in np.unravel_index(asymmetry.argmax(), s.shape))
        doubts.append(f"not reciprocal: S({i},{j}) and S({j},{i}) differ by {asymmetry.max():.2g}")
    return doubts
