"""Finishing the weights from the samples, where the model cannot.

A signal such as PSK or FM has a steadier envelope than anything that leaks into it. With y the beam
at unit power, and r another signal of unit power that is uncorrelated with it, the leak of r is

    −E[(|y|² − m) r* y] / (m − 2),    m = E|y|⁴

That finds what a count of sources misses too, such as the faint second dimension which a small
delay between the channels gives to a strong interferer.
"""

from collections.abc import Callable

import numpy as np

from streamproc.arraytypes import Complex

_GLANCED, _EXAMINED = 256, 4096
# E|y|⁴ is 2 for noise and 1 for a constant envelope. 64-QAM has 1.38.
_STEADY = 1.6
_SPARE_DIMENSIONS, _STEPS = 3, 2
# The scatter among this many parts of the samples shows a leak's error, white samples or not.
_PARTS = 16
_SIGNIFICANCE = 1.5
# Of what the signal subspace holds of the presumed response: less is another source's.
_OWN_SHARE = 0.7


def finished(
    w: Complex,
    presumed: Complex | None,
    covariance: Complex,
    sources: int,
    samples: Callable[[int], Complex],
) -> Complex | None:
    """Weights, (M,), with less leak than `w`, or None. `samples` gives the newest n, (n, M).

    A poor fit can also part the sources wrongly, and leave nothing steady in its beam. Then the
    start is a beam on the `presumed` response, made of the strongest few dimensions.
    """
    if len(glance := samples(_GLANCED)) < _GLANCED:
        return None
    has_start = _is_steady(glance @ w.conj())
    if not has_start and (presumed is None or sources < 2):
        return None
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    basis = vectors[:, : sources + _SPARE_DIMENSIONS]
    if has_start and _is_steady((many := samples(_EXAMINED)) @ w.conj()):
        return _sharpened(w, basis, many)
    if presumed is None:
        return None
    parts = vectors[:, :sources].conj().T @ presumed
    least = _OWN_SHARE * np.vdot(parts, parts).real
    for count in range(sources, 1, -1):
        start = vectors[:, :count] @ (parts[:count] / values[:count])
        if not _is_steady(glance @ start.conj()):
            continue
        if _is_steady((many := samples(_EXAMINED)) @ start.conj()):
            better = _sharpened(start, basis, many)
            response = covariance @ (better := start if better is None else better)
            if abs(np.vdot(response, presumed)) ** 2 > least * np.vdot(response, response).real:
                return better
    return None


def _is_steady(beam: Complex) -> bool:
    """Whether the envelope of `beam`, (n,), varies clearly less than noise's."""
    power = beam.real**2 + beam.imag**2
    return bool(len(beam) * power.dot(power) < _STEADY * power.sum() ** 2)


def _sharpened(w: Complex, basis: Complex, samples: Complex) -> Complex | None:
    """`w` less its leaks along `basis`, (M, k), or None if (n, M) `samples` show none."""
    samples = samples[len(samples) % _PARTS :]
    # Every signal below is a combination of these rows.
    weights = np.column_stack([w, basis])
    rows = weights.conj().T @ samples.T
    moments = rows @ rows.conj().T / rows.shape[1]
    beam = np.eye(len(rows), dtype=complex)[0]
    for step in range(_STEPS):
        size = np.sqrt((beam @ moments @ beam.conj()).real)
        others = _uncorrelated(beam / size, moments)
        leaks = _leaks(beam / size @ rows, others @ rows)
        if not (step or leaks.any()):
            return None
        beam = beam - size * leaks @ others
    return np.asarray(weights @ beam.conj())


def _uncorrelated(beam: Complex, moments: Complex) -> Complex:
    """Combinations of unit power that are uncorrelated with `beam` and with each other."""
    rest = (np.eye(len(beam)) - np.outer(moments @ beam.conj(), beam))[1:]
    values, vectors = np.linalg.eigh(rest @ moments @ rest.conj().T)
    # The weakest is what little the beam has outside the basis.
    kept = np.flatnonzero(values > 1e-12 * values[-1])[-(len(values) - 1) :]
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).conj().T @ rest)


def _leaks(beam: Complex, others: Complex) -> Complex:
    """How much of each of `others`, (k, n), is in `beam`, shrunk by its own error."""
    power = beam.real**2 + beam.imag**2
    fourth = power.dot(power) / len(power)
    terms = others.conj() * ((power - fourth) * beam)
    parts = terms.reshape(len(others), _PARTS, -1).mean(axis=2) / (2 - fourth)
    leaks, variance = parts.mean(axis=1), parts.var(axis=1) / (_PARTS - 1)
    belief = np.maximum(1 - _SIGNIFICANCE * variance / (np.abs(leaks) ** 2 + 1e-300), 0.0)
    return np.asarray(belief * leaks)
