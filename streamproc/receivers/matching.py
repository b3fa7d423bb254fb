"""The delays and ripple that differ between channels, from any signals that they share.

Behind matched receivers a source fills one dimension. Behind others it also leaks into the rest,
by an amount that follows its own signal, frequency by frequency. `leaks.py` regresses that leak on
the terms of the responses. Here that step is repeated: at first in narrow bands and on the
strongest sources, since a leak is itself taken for a source, and then on all of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex, Mask, Real
from streamproc.receivers.lags import MAX_LAG, aligned, find_lags, taper, vetted
from streamproc.receivers.leaks import CELLS, regress_leak
from streamproc.receivers.responses import Responses, echo_basis, echo_lags

# How many bands, and how far below the strongest a direction still counts as a source's.
_STAGES = ((16, 12.0), (8, 24.0), (4, 40.0), (1, 100.0))
_MOST_STEPS = 4
# Beyond this, in cycles a sample, receivers alias and the filters roll off.
_EDGE = 0.46
# What is expected, as standard deviations: of a delay in samples, and of an echo one sample away.
_DELAY_PRIOR, _ECHO_PRIOR = 3.0, 0.05

Spectrum = Complex
"""(CELLS, bins in a cell, channels), in rising frequency."""


class Dispersion(NamedTuple):
    """What the array itself does across a wide band, which is not the receivers' doing."""

    cycles: Real
    """Rising, with 0 in the middle, (frequencies,)."""
    sources: Complex
    """Each source's response there, (frequencies, channels, sources)."""


class Match(NamedTuple):
    responses: Responses
    found: Mask
    """The channels that share a signal that is wide enough to show their lag."""
    before: Spectrum
    """Of the samples as they came, each channel at unit power."""
    after: Spectrum
    """The same, with `responses` taken out."""
    levels: Real
    """What each channel was divided by."""


def match(
    samples: Complex,
    reach: int,
    most_lag: int = MAX_LAG,
    dispersion: Dispersion | None = None,
    insist: bool = False,
) -> Match:
    """Match finite (snapshots, channels) `samples`, with echoes of up to `reach` samples.

    With `insist`, a mismatch is given even if it is within the noise, so that it can be averaged.
    """
    centred = samples - samples.mean(axis=0, dtype=complex)
    levels = np.sqrt((np.abs(centred) ** 2).mean(axis=0))
    levels[levels == 0] = 1.0
    centred /= levels
    lags, found = find_lags(centred, most_lag)
    lags = vetted(centred, lags)
    before = _spectrum(centred[: len(centred) - np.ptp(lags)])
    start = _spectrum(aligned(centred, lags)) if lags.any() else before
    del centred  # a daemon's peak memory is reached here

    cycles = cycles_of(start)
    focus = _focusing(dispersion, cycles.mean(axis=1), levels)
    basis = _basis(cycles.ravel(), reach)
    echo_prior = _ECHO_PRIOR / np.sqrt(np.abs(echo_lags(reach)))
    prior = np.concatenate([[_DELAY_PRIOR], echo_prior, echo_prior])
    coarse = basis.reshape(*cycles.shape, -1).mean(axis=1)
    terms: Real = np.zeros((samples.shape[1], len(prior)))
    after = focus(start)
    for bands, depth_db in _STAGES if found.any() else ():
        for _ in range(_MOST_STEPS):
            shared = after if found.all() else after[..., found]
            is_forced = insist and bands == 1 and not terms.any()
            step = regress_leak(shared, bands, depth_db, coarse, prior, is_forced)
            if step is None:
                break
            terms[found] += step
            del shared, after
            after = focus(start * _inverse(basis, terms).reshape(start.shape))
    if terms.any():
        terms = _simplest(terms, after[..., found], coarse, prior)
        after = focus(start * _inverse(basis, terms).reshape(start.shape))
    real, imaginary = np.split(terms[:, 1:], 2, axis=1)
    responses = Responses(lags + terms[:, 0], real + 1j * imaginary)
    return Match(responses, found, focus(before), after, levels)


def cycles_of(spectrum: Spectrum) -> Real:
    """The frequency of each bin, (CELLS, bins in a cell)."""
    count = spectrum.shape[0] * spectrum.shape[1]
    return np.reshape(np.linspace(-0.5, 0.5, count, endpoint=False), spectrum.shape[:2])


def covariances(spectrum: Spectrum, bands: int) -> Complex:
    """The mean of x xᴴ in each of `bands` equal parts, (bands, channels, channels)."""
    parts = spectrum.reshape(bands, -1, spectrum.shape[2])
    return np.asarray(parts.mT @ parts.conj() / parts.shape[1])


def _spectrum(samples: Complex) -> Spectrum:
    window, length = taper(len(samples)), CELLS * fft.next_fast_len(-(-len(samples) // CELLS))
    bins = fft.fftshift(fft.fft(samples * window[:, None], length, axis=0), axes=0)
    spectrum: Spectrum = bins.reshape(CELLS, -1, samples.shape[1]) / np.linalg.norm(window)
    spectrum[np.abs(cycles_of(spectrum)) > _EDGE] = 0.0
    return spectrum


def _simplest(terms: Real, spectrum: Spectrum, basis: Complex, prior: Real) -> Real:
    """The likeliest terms that give the same responses wherever there is a signal.

    Echoes can mimic a delay over a part of the band, and the steps leave some of each in the other.
    """
    values = np.linalg.eigvalsh(covariances(spectrum, 1)[0])
    noise = max(values[(len(values) - 1) // 4], 1e-9 * values[-1])
    energies = (np.abs(spectrum) ** 2).mean(axis=2).sum(axis=1) / noise
    weights = np.maximum(energies - 1.5 * spectrum.shape[1], 0.01 * energies)
    centred = basis - np.average(basis, axis=0, weights=weights)
    seen = 2 * (centred.conj().T * weights @ centred).real
    return np.asarray(np.linalg.solve(seen + np.diag(prior**-2), seen @ terms.T).T)


def _focusing(
    dispersion: Dispersion | None, cycles: Real, levels: Real
) -> Callable[[Spectrum], Spectrum]:
    """What gives each source, in the cells at `cycles`, the response that it has at the centre."""
    if dispersion is None:
        return lambda spectrum: spectrum
    known = dispersion.sources / levels[:, None]
    sources = _interpolated(dispersion.cycles, known, cycles)
    unmixing, change = np.linalg.pinv(sources, 1e-3).mT, (known[len(known) // 2] - sources).mT

    def focus(spectrum: Spectrum) -> Spectrum:
        focused: Spectrum = spectrum @ unmixing @ change
        focused += spectrum
        return focused

    return focus


def _interpolated(knots: Real, values: Complex, points: Real) -> Complex:
    """By the cubic through the four nearest knots. scipy's splines would take 19 MB to load."""
    nearest = np.abs(points[:, None] - knots).argsort()[:, :4]
    powers = (knots[nearest] - points[:, None])[..., None] ** np.arange(nearest.shape[1])
    return np.asarray(np.einsum("pk,pkms->pms", np.linalg.inv(powers)[:, 0], values[nearest]))


def _basis(cycles: Real, reach: int) -> Complex:
    """log H for a unit of each real term: the delay, the echoes' real parts, their imaginary."""
    echoes = echo_basis(cycles, reach).astype(np.complex64)
    return np.hstack([-2j * np.pi * cycles[:, None], echoes, 1j * echoes], dtype=np.complex64)


def _inverse(basis: Complex, terms: Real) -> Complex:
    """1 / H. In single precision numpy's real functions are ten times as fast as its `exp`."""
    log = basis @ -terms.T.astype(np.complex64)
    phase = np.ascontiguousarray(log.imag)
    return np.asarray(np.exp(log.real) * (np.cos(phase) + 1j * np.sin(phase)))
