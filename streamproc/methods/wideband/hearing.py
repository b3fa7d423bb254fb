"""What each band hears of some modelled sources.

There are B bands, M channels and d sources. Responses are columns, and powers are in units of each
band's noise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.array.model import FIXED, Freedom, responses
from streamproc.arraytypes import Complex, Real
from streamproc.messages.results import Estimate
from streamproc.methods.subspace import split
from streamproc.methods.wideband.base import Bands

# The variance of frequency within a band, in spacings squared.
SPREAD = 0.1
# A response with more than this share outside a band's signal subspace is not heard there.
_UNHEARD = 0.1
# A source with less power than this, over all channels, is better known from the model.
_FAINT = 10.0
# What is expected of a fitted response's errors. A larger leak than the second is an echo.
_GAIN_ERROR, _MOST_LEAK = 0.02, 0.1
# In nepers of likelihood: short of this, the model is trusted as it is.
_LEAST_EVIDENCE = 8.0


class Tuned:
    """The array as it has been fitted at the carrier, at each band's frequency."""

    def __init__(self, manifold: Manifold, estimate: Estimate, scales: Real) -> None:
        self.manifold = manifold if estimate.acp is None else replace(manifold, acp=estimate.acp)
        self._parameters, model = self.manifold.nominal(np.zeros((0, 4))), self.manifold.model()
        if estimate.gains is not None:
            self._parameters = self._parameters._replace(gains=estimate.gains)
        self._models = [model._replace(wavenumber=model.wavenumber * scale) for scale in scales]

    def at(self, places: Real, bands: slice = slice(None), freedom: Freedom = FIXED) -> Complex:
        """(bands, M, columns), for rows of [u, 1 / range] in the array's axes."""
        parameters = self._parameters._replace(sources=np.ascontiguousarray(places))
        return np.array([responses(each, parameters, freedom) for each in self._models[bands]]).mT


class Subspaces(NamedTuple):
    """Each band's signal subspace, padded with zeros."""

    basis: Complex
    """(B, M, n)."""
    excess: Real
    """The eigenvalues, less the noise, (B, n)."""
    noise_powers: Real

    @classmethod
    def of(cls, bands: Bands) -> "Subspaces":
        found = [split(covariance, bands.snapshots) for covariance in bands.covariances]
        most = max(each.count for each in found)
        basis = np.zeros((*bands.covariances.shape[:2], most), dtype=complex)
        excess = np.zeros((len(found), most))
        for band, each in enumerate(found):
            basis[band, :, : each.count] = each.vectors[: each.count].T
            excess[band, : each.count] = each.values[: each.count] / each.noise_power - 1
        return cls(basis, excess, np.array([each.noise_power for each in found]))

    def outside(self, columns: Complex) -> Complex:
        return columns - self.basis @ (self.basis.conj().mT @ columns)


class Hearing(NamedTuple):
    drawn: Complex
    """Each response, less whatever the band's data say that it does not have, (B, M, d)."""
    slopes: Complex
    """How it changes from one band to the next, (B, M, d)."""
    powers: Real
    """Of its signal; 0 where it is not heard, (B, d)."""
    misfits: Real
    """The share of it that the data deny, (B, d)."""


def hear(sources: Complex, subspaces: Subspaces) -> Hearing:
    sizes, slopes = energy(sources), np.gradient(sources, axis=0)
    outside, turning = subspaces.outside(sources), subspaces.outside(slopes)
    # A source need not be centred in the band, and that is no error of the model's.
    offsets = -np.vecdot(turning.mT, outside.mT).real / (energy(turning) + 1e-12 * sizes)
    outside += turning * np.clip(offsets, -1, 1)[:, None]
    misfits = energy(outside) / sizes
    heard = 1 / (1 + (misfits / _UNHEARD) ** 4)
    shares = unmixing(sources * (misfits < 2 * _UNHEARD)[:, None]) @ subspaces.basis
    powers = (np.abs(shares) ** 2 @ subspaces.excess[..., None])[..., 0]
    heard *= 1 - 1 / (1 + (powers * sizes / _FAINT) ** 2)
    return Hearing(sources - heard[:, None] * outside, slopes, powers * heard, misfits)


def untangled(hearing: Hearing, subspaces: Subspaces, snapshots: float) -> Hearing:
    """With each interferer's share along the first, wanted source put right.

    A subspace cannot show that share. But an error in it correlates the two signals, by an amount
    that one set of errors δ in the interferer's response explains in every band.
    """
    drawn, powers = hearing.drawn, hearing.powers
    is_used = (powers > 0) | (np.arange(powers.shape[1]) == 0)
    unmix = unmixing(drawn * is_used[:, None])
    shares = unmix @ subspaces.basis
    moments = shares * subspaces.excess[:, None] @ shares.conj().mT
    own = moments.diagonal(axis1=1, axis2=2).real + 1e-30
    leaks, others, wanted = moments[:, 0, 1:] / own[:, 1:], own[:, 1:], own[:, :1]
    # Chance correlates the signals too, and so does an error in the wanted source's response.
    doubts = (wanted + energy(unmix[:, :1].mT)) / (snapshots * others)
    doubts += (_GAIN_ERROR * wanted / others) ** 2
    weights = (np.abs(leaks) < _MOST_LEAK) / doubts
    effects = (unmix[:, 0, :, None] * drawn[..., 1:]).transpose(2, 0, 1)  # of δ, (d − 1, B, M)
    fitted = _regressed(effects, leaks.T, weights.T).T
    return hearing._replace(
        drawn=drawn + drawn[..., :1] * np.pad(fitted, [(0, 0), (1, 0)])[:, None]
    )


def _regressed(effects: Complex, values: Complex, weights: Real) -> Complex:
    """What `effects` · δ explains of each row of `values`, at the likeliest size of δ, or none."""
    weighted = effects.conj().mT * weights[:, None]
    strengths, axes = np.linalg.eigh(weighted @ effects)
    pulls = (axes.conj().mT @ (weighted @ values[..., None]))[..., 0]
    variances = np.append(0.0, _GAIN_ERROR**2 / 4.0 ** np.arange(6))[:, None, None]
    growths = 1 + variances * np.maximum(strengths, 0.0)
    evidence = (np.abs(pulls) ** 2 * variances / growths - np.log(growths)).sum(axis=2)
    evidence[0] = _LEAST_EVIDENCE
    gains = (variances / growths)[evidence.argmax(axis=0), np.arange(len(values))]
    return np.asarray(effects @ (axes @ (gains * pulls)[..., None]))[..., 0]


def unmixing(columns: Complex) -> Complex:
    """The pseudo-inverses, (B, d, M). Columns may be zero."""
    ridge = (1e-9 * energy(columns) + 1e-100)[:, None] * np.eye(columns.shape[2])
    return np.linalg.solve(columns.conj().mT @ columns + ridge, columns.conj().mT)


def energy(columns: Complex) -> Real:
    return np.asarray(np.vecdot(columns.mT, columns.mT).real)
