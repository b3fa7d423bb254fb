"""A closed-form model of coupling: thin, parallel half-wave dipoles, side by side."""

import numpy as np
from scipy.special import sici

from streamproc.array.spacing import separations_m
from streamproc.arraytypes import Complex, Real

# η / 4π, with the free-space impedance rounded to 120π as the textbooks have it.
_OHM = 30.0


def dipole_impedance(positions_m: Real, wavelength_m: float) -> Complex:
    """Z in ohms, (channels, channels), by induced EMF, for dipoles normal to the array's plane.

    With E(x) = Ci(x) − j Si(x), length l = λ/2, distance d and r = √(d² + l²):
    Z = 30 [2 E(kd) − E(k(r + l)) − E(k(r − l))], which tends to 73.1 + 42.5j as d → 0.
    """
    # The self impedance is the limit d → 0, so a tiny distance stands in for it.
    kd = np.maximum(2 * np.pi * separations_m(positions_m) / wavelength_m, 1e-12)
    far = np.hypot(kd, np.pi) + np.pi
    near = kd**2 / far  # k(r − l), without the cancellation
    return _OHM * (2 * _integral(kd) - _integral(far) - _integral(near))


def _integral(x: Real) -> Complex:
    sine, cosine = sici(x)
    values: Complex = cosine - 1j * sine
    return values
