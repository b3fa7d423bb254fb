"""What the samples themselves say about two separated signals.

Most radio signals are not Gaussian. Such a signal shows how much of another has leaked into it,
through the mean of (|s|² − E|s|⁴) s r*, and that owes nothing to the array model.
"""

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.kernels import dense
from streamproc.kernels.jit import subroutine

# Standard deviations by which a kurtosis must differ from a Gaussian's to be believed.
_SIGNIFICANCE = 3.0
_MOST_MEMORY = 0.99


@subroutine
def redundancy(one: Complex, other: Complex) -> float:
    """How many samples of the signals' product are worth one independent sample."""
    shared = _memory(one) * _memory(other).conjugate()
    return max((1 - dense.squared(shared)) / dense.squared(1 - shared), 1.0)


@subroutine
def leak(into: Complex, other: Complex, expected_power: float) -> tuple[complex, float]:
    """How much of the unit-power `other` is in `into`, and one over that figure's variance."""
    count, power = len(into), dense.energy(into) / len(into)
    # A source that has just come on or gone off is not what the covariance remembers.
    if not 0.5 * expected_power < power < 2 * expected_power:
        return 0j, 0.0
    fourth, sixth, weighted, plain = 0.0, 0.0, 0j, 0j
    for index in range(count):
        level = dense.squared(into[index]) / power
        fourth += level * level / count
        sixth += level * level * level / count
        cross = into[index] * other[index].conjugate()
        weighted += level * cross
        plain += cross
    kurtosis = fourth - 2
    believed = kurtosis**2 - 4 * _SIGNIFICANCE**2 * redundancy(into, into) / count
    if believed <= 0:
        return 0j, 0.0
    variance = (max(sixth - fourth**2, 0.0) + 1e-3) * power * redundancy(into, other) / count
    return (fourth * plain - weighted) * (1 / (kurtosis * count)), believed / variance


@subroutine
def _memory(signal: Complex) -> complex:
    """The correlation of neighbouring samples."""
    correlation = dense.inner(signal[:-1], signal[1:]) * (1 / (dense.energy(signal) + 1e-300))
    return correlation * min(1.0, _MOST_MEMORY / (np.sqrt(dense.squared(correlation)) + 1e-300))
