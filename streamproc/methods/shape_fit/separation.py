"""Splitting the signal subspace into its sources, by every kind of evidence at once.

The model says which way each response points, to within its mismatch and the gains' remaining
error. The covariance says that the sources are uncorrelated, to within 1/√K for K snapshots.
Given samples, `independence` says more. Pair by pair, a little of each response is added to the
other until these are best reconciled. A good model decides alone; a bad one only chooses among
the splits that the data allow.
"""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.methods.shape_fit import independence
from streamproc.methods.shape_fit.fitting import Fit
from streamproc.methods.shape_fit.penalties import fill_penalty, penalty_terms

_MOST_SWEEPS = 30
_NEGLIGIBLE_COST = 0.02
# One update adds at most this much of a source to another, both at unit power.
_LONGEST_STEP = 0.5


class Spectrum(NamedTuple):
    """The signal subspace of R̂."""

    basis: Complex
    """Its eigenvectors, (d, M)."""
    excess: Real
    """Their eigenvalues less the noise, (d,)."""
    noise_power: float
    snapshots: float


class _Split(NamedTuple):
    """A row for each source, in the coordinates of the basis."""

    mixing: Complex
    unmixing: Complex
    """z, such that the source's signal is s = zᴴx."""
    signals: Complex
    """s*, (d, samples)."""


@kernel
def separate(fit: Fit, spectrum: Spectrum, samples: Complex) -> tuple[Complex, Real]:
    """Each source's response, (d, M), at its model's scale, and its power, (d,).

    `samples` is (n, M), at the scale of R̂; n may be 0.
    """
    basis, count = spectrum.basis, len(spectrum.basis)
    modelled = dense.overlaps(fit.responses, basis)
    penalties = dense.zero_matrix(count * count, count)
    mixing = dense.zero_matrix(count, count)
    for source in range(count):
        fill_penalty(penalties[source * count : (source + 1) * count], fit, basis, modelled, source)
        dense.add_scaled(mixing[source], 1 + 0j, modelled[source])
        mixing[source, source] += 1e-7 * np.sqrt(dense.energy(fit.responses[source]))
    spanned, triangle = dense.orthonormal(mixing)
    unmixing = dense.product(dense.adjoint(triangle), spanned)
    # The samples come second, since they cannot tell which source is which.
    for stage in range(2 if len(samples) else 1):
        signals = dense.overlaps(dense.product(unmixing, basis), samples[: stage * len(samples)])
        for _ in range(_MOST_SWEEPS):
            saved = 0.0
            for first in range(count):
                for second in range(first):
                    split = _Split(mixing, unmixing, signals)
                    saved += _reconcile(split, penalties, spectrum, first, second)
            if saved < _NEGLIGIBLE_COST * count * count:
                break

    responses, powers = dense.product(mixing, basis), np.zeros(count)
    beyond = dense.outside(fit.responses, basis)
    for source in range(count):
        overlap = dense.inner(mixing[source], modelled[source])
        size = np.sqrt(dense.energy(modelled[source]) / dense.energy(mixing[source]))
        dense.rescale(responses[source], overlap * (size / (abs(overlap) + 1e-300)))
        powers[source] = _correlation(unmixing, spectrum, source, source).real / (size * size)
        # Outside the subspace the data say zero, and are wrong by their sampling noise.
        trust = fit.resolution[source] / (fit.resolution[source] + fit.mismatch[source])
        dense.add_scaled(responses[source], trust + 0j, beyond[source])
    return responses, powers


@subroutine
def _reconcile(
    split: _Split, penalties: Complex, spectrum: Spectrum, first: int, second: int
) -> float:
    """Add p of `first` to `second` and q* of `second` to `first`. Returns the cost saved."""
    mixing, unmixing, signals = split
    for source in (first, second):
        size = np.sqrt(_correlation(unmixing, spectrum, source, source).real)
        dense.rescale(mixing[source], size + 0j)
        dense.rescale(unmixing[source], 1 / size + 0j)
        dense.rescale(signals[source], 1 / size + 0j)
    first_power = 1 + spectrum.noise_power * dense.energy(unmixing[first])
    second_power = 1 + spectrum.noise_power * dense.energy(unmixing[second])
    certainty = spectrum.snapshots / (first_power * second_power)
    p_curvature, p_slope = penalty_terms(mixing, penalties, second, first)
    q_curvature, q_slope = penalty_terms(mixing, penalties, first, second)
    q_slope = q_slope.conjugate()
    if signals.shape[1]:
        certainty /= independence.redundancy(signals[first], signals[second])
        shared_noise = spectrum.noise_power * dense.inner(unmixing[first], unmixing[second])
        leak, weight = independence.leak(signals[first], signals[second], first_power)
        p_curvature += weight
        p_slope -= weight * (leak.conjugate() - shared_noise) * (1 / second_power)
        leak, weight = independence.leak(signals[second], signals[first], second_power)
        q_curvature += weight
        q_slope -= weight * (leak - shared_noise) * (1 / first_power)

    # The step lowers the sources' correlation by p + q.
    pull = certainty * _correlation(unmixing, spectrum, first, second)
    p_pull, q_pull = pull - p_slope, pull - q_slope
    determinant = p_curvature * q_curvature + certainty * (p_curvature + q_curvature) + 1e-300
    p = (q_curvature * p_pull + certainty * (p_pull - q_pull)) * (1 / determinant)
    q = (p_curvature * q_pull + certainty * (q_pull - p_pull)) * (1 / determinant)
    saved = (p.conjugate() * p_pull + q.conjugate() * q_pull).real

    fraction = _LONGEST_STEP / max(abs(p), abs(q), _LONGEST_STEP)
    p, q = p * fraction, q * fraction
    inverse = 1 / (1 - p.conjugate() * q)
    _exchange(mixing[first], mixing[second], q.conjugate(), p, 1 + 0j)
    _exchange(unmixing[first], unmixing[second], -p.conjugate(), -q, inverse)
    _exchange(signals[first], signals[second], -p.conjugate(), -q, inverse)
    return saved


@subroutine
def _exchange(
    one: Complex, other: Complex, to_one: complex, to_other: complex, scale: complex
) -> None:
    for k in range(len(one)):
        a, b = one[k], other[k]
        one[k], other[k] = (a + to_one * b) * scale, (b + to_other * a) * scale


@subroutine
def _correlation(unmixing: Complex, spectrum: Spectrum, first: int, second: int) -> complex:
    """E[s₁ s₂*], without the noise."""
    total = 0j
    for k in range(len(unmixing)):
        total += spectrum.excess[k] * (unmixing[first, k].conjugate() * unmixing[second, k])
    return total
