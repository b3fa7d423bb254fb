"""Finishing the weights from the samples, where the model cannot.

A signal such as PSK or FM has a steadier envelope than anything that leaks into it. With y the beam
at unit power, and r another signal of unit power that is uncorrelated with it, the leak of r is

    −E[(|y|² − m) r* y] / (m − 2),    m = E|y|⁴

That finds what a count of sources misses too, such as the faint second dimension which a small
delay between the channels gives to a strong interferer. Only the part of the band that the beam's
signal fills is looked at, since the noise beside it hides both the envelope and the leak.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex, Real

LEAST_SAMPLES = 256
# E|y|⁴ is 2 for noise, give or take 2/√n, and 1 for a constant envelope. 64-QAM has 1.38.
# A start may have more, since it still leaks.
_STEADY, _PROMISING, _DEVIATIONS = 1.6, 1.8, 3.0
_SPARE_DIMENSIONS, _SEARCH_STEPS = 3, 4
# The scatter among this many parts of the samples shows a leak's error, white samples or not.
_PARTS = 16
# A leak is believed beyond this many times its variance; in weights already finished, this many.
_SIGNIFICANCE, _NEWS = 1.5, 4.0
# The band is cut into slices of this many bins. One counts if it is this far over the noise.
_SLICE, _OVER_NOISE = 32, 2.0
# The least share of a response that must be the presumed one's, for a signal found afresh.
_LEAST_LIKENESS = 0.25
# The fit's own beam is given up only for a signal that is this much more like another source.
_BENEFIT = 2.0
# A signal with less of a dimension's power than this is taken to have no part in it.
_LEAST_SHARE = 0.05


class Presumed(NamedTuple):
    """The model's responses, by which a signal is known for the wanted one."""

    wanted: Complex
    """(M,)."""
    others: Complex
    """(k, M)."""

    def owns(self, response: Complex, benefit: float = 1.0) -> bool:
        rows = np.vstack([self.wanted, self.others])
        sizes = np.sum(np.abs(rows) ** 2, axis=1) * np.vdot(response, response).real
        likeness = np.abs(rows @ response.conj()) ** 2 / (sizes + 1e-300)
        return bool(benefit * likeness[0] > likeness[1:].max(initial=_LEAST_LIKENESS))


class _Band(NamedTuple):
    """Some beams' signals, in the part of the band that one of them fills."""

    rows: Complex
    """(k, n)."""
    moments: Complex
    """The mean of their products, (k, k)."""
    bins: int
    """About how many of their samples are independent."""

    def is_steady(self, beam: Complex, most: float = _STEADY) -> bool:
        """Whether the combination `beam`, (k,), has a clearly steadier envelope than noise."""
        power = np.abs(beam @ self.rows) ** 2
        limit = min(most, 2 - 2 * _DEVIATIONS / math.sqrt(self.bins))
        return bool(len(power) * power.dot(power) < limit * power.sum() ** 2)

    def response(self, beam: Complex) -> Complex:
        """That of the beam's signal, (k,), without what chance puts along far stronger sources."""
        found = self.moments @ beam.conj()
        shares = np.abs(found) ** 2 / (self.moments.diagonal().real * (beam @ found).real)
        return np.where(shares > _LEAST_SHARE, found, 0)


class Earlier(NamedTuple):
    """The last update's result. Its leaks were measured too, so the two are averaged."""

    w: Complex
    share: float
    """Of the average, that goes to this update."""


def finished(
    w: Complex,
    presumed: Presumed,
    covariance: Complex,
    sources: int,
    samples: Complex,
    earlier: Earlier | None = None,
) -> Complex | None:
    """Weights, (M,), of any scale, that leak less than `w`; None if no steady signal is wanted.

    A poor fit can also part the sources wrongly, and leave nothing steady in its beam. Then the
    steady signal is sought in the strongest few dimensions, from a beam on the presumed response.
    There must be `LEAST_SAMPLES` of `samples`, (n, M).
    """
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    basis = _with(vectors[:, : sources + _SPARE_DIMENSIONS], w)
    noise = values[min(sources, len(values) - 1) :].mean()
    spectra = fft.fft(basis.conj().T @ samples[len(samples) % _SLICE :].T, norm="ortho")

    def tried(start: Complex, searched: int = 0, share: float = 0.0) -> Complex | None:
        beam: Complex = start.conj() @ basis
        band = _occupied(spectra, beam, noise * np.vdot(beam, beam).real)
        beam = _steadiest(beam, searched, band) if searched else beam
        if not band.is_steady(beam, _PROMISING):
            return None
        beam = _sharpened(beam, band, share)
        if searched:
            is_wanted = presumed.owns(basis @ band.response(beam))
        else:
            responses = band.response(beam), band.moments @ beam.conj()
            is_wanted = any(presumed.owns(basis @ each, _BENEFIT) for each in responses)
        return np.asarray(basis @ beam.conj()) if is_wanted and band.is_steady(beam) else None

    better = None if earlier is None else tried(earlier.w, share=earlier.share)
    if better is None:
        better = tried(w)
    parts = vectors.conj().T @ presumed.wanted
    for count in range(sources, 1, -1):
        if better is None:
            better = tried(vectors[:, :count] @ (parts[:count] / values[:count]), searched=count)
    return better


def _with(basis: Complex, w: Complex) -> Complex:
    """The orthonormal `basis`, (M, k), and a column for whatever `w` has outside it."""
    rest = w - basis @ (basis.conj().T @ w)
    size = np.linalg.norm(rest)
    return np.column_stack([basis, rest / size]) if size > 1e-6 * np.linalg.norm(w) else basis


def _occupied(spectra: Complex, beam: Complex, noise: float) -> _Band:
    """Where the combination `beam` of `spectra`, (k, bins), is over `noise`; else everywhere."""
    levels = (np.abs(beam @ spectra) ** 2).reshape(-1, _SLICE).mean(axis=1)
    is_filled = levels > _OVER_NOISE * noise
    kept = np.repeat(is_filled | (not is_filled.any()), _SLICE)
    bins = int(kept.sum())
    rows = fft.ifft(spectra * kept)[:, :: max(len(kept) // (2 * bins), 1)]
    rows = np.ascontiguousarray(rows[:, rows.shape[1] % _PARTS :])
    return _Band(rows, rows @ rows.conj().T / rows.shape[1], bins)


def _steadiest(beam: Complex, count: int, band: _Band) -> Complex:
    """The nearest beam of the first `count` dimensions that is least Gaussian, as in FastICA."""
    used = slice(count)
    rows, moments, found = band.rows[used], band.moments[used, used], beam[used]
    precision = np.linalg.pinv(moments, hermitian=True)
    for _ in range(_SEARCH_STEPS):
        found = found / np.sqrt((found @ moments @ found.conj()).real)
        signal = found @ rows
        pull = (rows @ (np.abs(signal) ** 2 * signal.conj())).conj() / len(signal)
        found = 2 * found - pull @ precision
    return np.concatenate([found, beam[count:]])


def _sharpened(beam: Complex, band: _Band, share: float) -> Complex:
    """The combination `beam`, (k,), less its clear leaks, and less `share` of the doubtful ones."""
    significance = _NEWS if share else _SIGNIFICANCE
    for least in (share, 0.0):
        beam = beam / np.sqrt((beam @ band.moments @ beam.conj()).real)
        others = _uncorrelated(beam, band.moments)
        leaks, variance = _leaks(beam @ band.rows, others @ band.rows)
        belief = np.maximum(1 - significance * variance / (np.abs(leaks) ** 2 + 1e-300), least)
        beam = beam - belief * leaks @ others
        if not (belief > least).any():
            break
    return beam


def _uncorrelated(beam: Complex, moments: Complex) -> Complex:
    """Combinations of unit power that are uncorrelated with `beam` and with each other."""
    rest = np.eye(len(beam)) - np.outer(moments @ beam.conj(), beam)
    values, vectors = np.linalg.eigh(rest @ moments @ rest.conj().T)
    kept = 1 + np.flatnonzero(values[1:] > 1e-12 * values[-1])  # the first is the beam's own
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).conj().T @ rest)


def _leaks(beam: Complex, others: Complex) -> tuple[Complex, Real]:
    """How much of each of `others`, (k, n), is in `beam`, and the variance of that."""
    power = beam.real**2 + beam.imag**2
    fourth = power.dot(power) / len(power)
    terms = others.conj() * ((power - fourth) * beam)
    parts = terms.reshape(len(others), _PARTS, -1).mean(axis=2) / (2 - fourth)
    return parts.mean(axis=1), parts.var(axis=1) / (_PARTS - 1)
