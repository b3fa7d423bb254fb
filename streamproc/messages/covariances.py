"""Checking a covariance that comes in place of samples."""

import numpy as np
from numpy.typing import ArrayLike

from streamproc.arraytypes import Complex
from streamproc.errors import InputError

MAX_COUNT = 2**53
# A correlator may have summed in single precision, whatever type it sends.
_ROUNDING = 1e-5


def as_covariance(matrix: ArrayLike, count: object, channels: int) -> Complex:
    """`matrix` as complex128, if it can be a mean of x xᴴ. Raises `InputError`."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer):
        raise InputError(f"count is {count!r:.40}, not a whole number of snapshots")
    if not 1 <= count <= MAX_COUNT:
        raise InputError(f"count is {count}, outside 1 to 2**53")
    given = np.asarray(matrix)
    if given.dtype.kind not in "cf" or given.shape != (channels, channels):
        raise InputError(
            f"a covariance must be complex, ({channels}, {channels}), "
            f"not {given.dtype}, {given.shape}"
        )
    covariance = np.array(given, dtype=complex, order="C")
    if not np.isfinite(covariance).all():
        raise InputError("the covariance has NaN or infinite values")
    if not (peak := np.abs(covariance.view(float)).max()):
        return covariance
    scaled = (covariance.view(float) / peak).view(complex)
    if np.abs(scaled - scaled.conj().T).max() > _ROUNDING:
        is_half = not (np.triu(scaled, 1).any() and np.tril(scaled, -1).any())
        raise InputError("the covariance is not Hermitian" + "; send both triangles" * is_half)
    try:
        np.linalg.cholesky(scaled + _ROUNDING * np.sqrt(channels) * np.eye(channels))
    except np.linalg.LinAlgError:
        raise InputError("the covariance is not positive semidefinite") from None
    hermitian: Complex = covariance / 2 + covariance.conj().T / 2
    return hermitian
