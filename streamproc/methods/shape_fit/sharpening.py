"""Finishing the weights from the samples, where the model cannot.

A signal such as PSK or FM has a steadier envelope than anything that leaks into it. With y the beam
at unit power, and r another signal of unit power that is uncorrelated with it, the leak of r is

    −E[(|y|² − m) r* y] / (m − 2),    m = E|y|⁴

That finds what a count of sources misses too, such as the faint second dimension which a small
delay between the channels gives to a strong interferer.
"""

import numpy as np

from streamproc.arraytypes import Complex

LEAST_SNAPSHOTS = 256
# E|y|⁴ is 2 for noise and 1 for a constant envelope. 64-QAM has 1.38.
_STEADY = 1.6
_SPARE_DIMENSIONS, _STEPS = 3, 2
# The scatter among this many parts of the samples shows a leak's error, white samples or not.
_PARTS = 16
_SIGNIFICANCE = 1.5


def is_steady(beam: Complex) -> bool:
    """Whether the envelope of `beam`, (n,), varies clearly less than noise's."""
    power = beam.real**2 + beam.imag**2
    return bool(len(beam) * power.dot(power) < _STEADY * power.sum() ** 2)


def sharpened(w: Complex, covariance: Complex, sources: int, samples: Complex) -> Complex | None:
    """Weights, (M,), with less leak than `w`, or None if (n, M) `samples` show none."""
    samples = samples[len(samples) % _PARTS :]
    basis = np.linalg.eigh(covariance)[1][:, -(sources + _SPARE_DIMENSIONS) :]
    # Every signal below is a combination of these rows.
    weights = np.column_stack([w, basis])
    rows = weights.conj().T @ samples.T
    if not is_steady(rows[0]):
        return None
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
