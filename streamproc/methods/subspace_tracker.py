"""The signal subspace of a large array, from the last update's, at a cost of M²d."""

import math

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.methods.subspace import Subspace, split

# On fewer channels the whole decomposition is as quick.
_LEAST_CHANNELS = 48
_KRYLOV_STEPS = 3
# Over the noise: sources must be clearly above the level at which `split` counts them, and the
# strongest of the rest must be within sampling's reach.
_CLEAR_SOURCE, _CLEAR_NOISE = 2.5, 1.85
# An eigenvector's squared error may be this share of what sampling gives it anyway.
_ERROR_SHARE = 0.01
_DYNAMIC_RANGE = 1e10


class SubspaceTracker:
    """Gives what `split` gives, but only the sources' eigenvalues. It calls that when in doubt."""

    def __init__(self) -> None:
        self._rows: Complex | None = None
        """The sources' eigenvectors, and one more to watch for a new source with, (d + 1, M)."""

    def split(self, covariance: Complex, snapshots: float) -> Subspace:
        channels, rows = len(covariance), self._rows
        if channels < _LEAST_CHANNELS:
            return split(covariance, snapshots)
        if rows is not None and rows.shape[1] == channels > 3 * _KRYLOV_STEPS * len(rows):
            subspace, self._rows = _refined(covariance, snapshots, rows)
            if subspace is not None:
                return subspace
        subspace = split(covariance, snapshots)
        # A chirp has a little of every direction.
        self._rows = np.vstack([subspace.vectors, np.exp(1j * np.arange(channels) ** 2.0)])
        return subspace


def _refined(
    covariance: Complex, snapshots: float, rows: Complex
) -> tuple[Subspace | None, Complex]:
    """Rayleigh–Ritz on a block Krylov space. The subspace is None unless it can be relied on."""
    count, channels = len(rows) - 1, len(covariance)
    basis, passed, block = np.zeros((channels, 0), complex), [], rows.T
    for _ in range(_KRYLOV_STEPS):
        basis = np.linalg.qr(np.hstack([basis, block]))[0]
        passed.append(block := covariance @ basis[:, -len(rows) :])
    products = np.hstack(passed)
    values, turns = np.linalg.eigh(basis.conj().T @ products)
    values, turns = values[::-1][: count + 1], turns[:, ::-1][:, : count + 1]
    vectors = basis @ turns
    errors = np.sum(np.abs(products @ turns - vectors * values) ** 2, axis=0)[:count]
    rest, sources = covariance.trace().real - values[:count].sum(), values[:count]
    noise_power = float(rest * snapshots / ((channels - count) * max(snapshots - count, 1.0)))
    edge = (1 + math.sqrt(channels / snapshots)) ** 2
    is_clear = (
        values[count] < max(_CLEAR_NOISE, edge) * noise_power
        and values[0] < _DYNAMIC_RANGE * noise_power
        and (sources > _CLEAR_SOURCE * edge * noise_power).all()
        and (errors < _ERROR_SHARE * sources * noise_power * channels / snapshots).all()
    )
    rows = np.ascontiguousarray(vectors.T)
    return Subspace(sources.copy(), rows[:count], count, noise_power) if is_clear else None, rows
