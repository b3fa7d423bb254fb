"""Spatial filters that need no model of the array."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from streamproc.arraytypes import Complex, Indices
from streamproc.kernels.linalg import loaded
from streamproc.methods.subspace import Subspace, split

_LOADING = 1e-12


class Present(NamedTuple):
    """How the receivers and the scene are at this update. M is the number of channels in use."""

    channels: Indices
    scale: Complex
    """What each of those is multiplied by, (M,), to be in the terms of `covariance`."""
    covariance: Complex
    """R̂, (M, M)."""
    snapshots: float
    subspace: Subspace
    """Of R̂."""

    @property
    def terms(self) -> bytes:
        """While this stays the same, so does what `observed` does."""
        return self.channels.tobytes() + self.scale.astype(np.complex64).tobytes()

    def observed(self, raw: Complex) -> Complex:
        """(…, M) from (…, all channels)."""
        return raw.take(self.channels, axis=-1) * self.scale

    def raw_weights(self, weights: Complex, channels: int) -> Complex:
        """(…, all channels) from (…, M): the same beams, for the channels as they come."""
        raw = np.zeros((*weights.shape[:-1], channels), complex)
        raw[..., self.channels] = weights * self.scale.conj()
        return raw

    def split(self, raw: Complex, snapshots: float) -> Subspace:
        """Of a covariance on all channels, in the terms of R̂."""
        covariance = self.observed(self.observed(raw).conj().T).conj().T
        return split(np.ascontiguousarray(covariance), snapshots)

    def dimensions(self, worth: float, faint: bool) -> int:
        """How many a pilot that is worth `worth` samples can bear.

        Each adds to what noise alone correlates with it. `faint` allows for sources that R̂ lacks.
        """
        count = int(min(max(self.subspace.count + 2, faint * worth / 16), worth / 2))
        return min(count, len(self.channels))

    def strongest(self, samples: Complex, worth: float, faint: bool = True) -> Complex:
        """`samples`, (n, M), in their strongest `dimensions`."""
        count = self.dimensions(worth, faint)
        if count == len(self.channels):
            return samples
        covariance = self.covariance + samples.T @ samples.conj() / max(len(samples), 1024)
        reduced: Complex = samples @ np.linalg.eigh(covariance)[1][:, -count:].conj()
        return reduced


def orthonormal(samples: Complex) -> Complex:
    """Orthonormal columns with the span of `samples`, (n, dimensions), but for empty dimensions."""
    whitened: Complex = samples @ whitener(samples.T @ samples.conj(), _LOADING).T
    return whitened


def whitener(gram: Complex, loading: float) -> Complex:
    """W, with W `gram` Wᴴ = I once `loading` times the trace is added to the diagonal."""
    factor, failure = lapack.zpotrf(loaded(gram, loading * gram.trace().real + 1e-300), lower=1)
    inverse: Complex = np.zeros_like(factor) if failure else lapack.ztrtri(factor, lower=1)[0]
    return inverse


def whiten(vector: Complex, subspace: Subspace) -> Complex:
    """Q^(−1/2) `vector`, where Q is the subspace's sources and its noise."""
    rows, noise = subspace.vectors[: subspace.count], subspace.noise_power
    lowered = 1 - np.sqrt(noise / subspace.values[: subspace.count])
    whitened: Complex = (vector - (lowered * (rows.conj() @ vector)) @ rows) / np.sqrt(noise)
    return whitened


def energy(vector: Complex) -> float:
    return float(np.vdot(vector, vector).real)


def likeness(one: Complex, other: Complex) -> float:
    """The squared cosine of the angle between them."""
    return float(abs(np.vdot(one, other)) ** 2 / (energy(one) * energy(other) + 1e-300))
