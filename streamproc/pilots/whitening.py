"""Spatial filters that need no model of the array."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from streamproc.arraytypes import Complex, Indices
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

    def observed(self, raw: Complex) -> Complex:
        """(…, M) from (…, all channels)."""
        return raw.take(self.channels, axis=-1) * self.scale

    def split(self, raw: Complex, snapshots: float) -> Subspace:
        """Of a covariance on all channels, in the terms of R̂."""
        covariance = self.observed(self.observed(raw).conj().T).conj().T
        return split(np.ascontiguousarray(covariance), snapshots)

    def strongest(self, samples: Complex, worth: float) -> Complex:
        """`samples`, (n, M), in as many of their strongest dimensions as a pilot can bear.

        Each adds to what noise alone correlates with a pilot that is worth `worth` samples.
        """
        count = int(min(max(self.subspace.count + 2, worth / 16), worth / 2))
        if count >= len(self.channels):
            return samples
        covariance = self.covariance + samples.T @ samples.conj() / max(len(samples), 1024)
        reduced: Complex = samples @ np.linalg.eigh(covariance)[1][:, -count:].conj()
        return reduced


def orthonormal(samples: Complex) -> Complex:
    """Orthonormal columns with the span of `samples`, (n, dimensions), but for empty dimensions."""
    gram = samples.T @ samples.conj()
    gram.flat[:: len(gram) + 1] += _LOADING * gram.trace().real + 1e-300
    inverse = solve_triangular(np.linalg.cholesky(gram), np.eye(len(gram)), lower=True)
    whitened: Complex = samples @ inverse.T
    return whitened


def whiten(vector: Complex, subspace: Subspace, floor: float = 0.0) -> Complex:
    """(Q + floor · I)^(−1/2) `vector`, where Q is the subspace's sources and its noise."""
    rows, noise = subspace.vectors[: subspace.count], subspace.noise_power + floor
    lowered = 1 - np.sqrt(noise / (subspace.values[: subspace.count] + floor))
    whitened: Complex = (vector - (lowered * (rows.conj() @ vector)) @ rows) / np.sqrt(noise)
    return whitened


def energy(vector: Complex) -> float:
    return float(np.vdot(vector, vector).real)


def likeness(one: Complex, other: Complex) -> float:
    """The squared cosine of the angle between them."""
    return float(abs(np.vdot(one, other)) ** 2 / (energy(one) * energy(other) + 1e-300))
