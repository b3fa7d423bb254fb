"""Noticing that the scene or the receivers have changed."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.covariance.moments import Moments
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine

# New power, in noise powers, that the remembered covariance must fail to predict.
_LEAST_SURPRISE = 2.0
_DEVIATIONS = 6.0


class Expectation(NamedTuple):
    """What the remembered covariance predicts of the next snapshots."""

    channels: Indices
    precision: Complex
    """The inverse of R̂ about `mean`, on those channels."""
    mean: Complex
    snapshots: float

    def is_broken_by(self, fresh: Moments, scatter: float) -> bool:
        """Whether `fresh` has power that R̂ lacks, or a channel has gone quiet.

        Narrow sources multiply the variance of its whitened power by `scatter`.
        """
        size, count = len(self.channels), fresh.snapshots
        whitened_power, least_error = _compare(
            self.precision, self.mean, *fresh.averages(self.channels)
        )
        inflation = self.snapshots / (self.snapshots - size)
        deviation = inflation * math.sqrt(scatter * size * (1 / count + inflation / self.snapshots))
        if whitened_power - size * inflation > max(_DEVIATIONS * deviation, _LEAST_SURPRISE):
            return True
        return count >= 16 and least_error < min(0.4, math.exp(-_DEVIATIONS / math.sqrt(count)))


def warm_up() -> None:
    unit, zeros = np.eye(2, dtype=complex), np.zeros(2, dtype=complex)
    _compare(unit, zeros, unit, zeros)


@kernel
def _compare(
    precision: Complex, centre: Complex, covariance: Complex, mean: Complex
) -> tuple[float, float]:
    """tr(R̂⁻¹S); and the least of the channels' prediction errors, over what each used to be."""
    whitened = dense.product(precision, covariance_about(covariance, mean, centre))
    trace, least = 0.0, math.inf
    for channel in range(len(precision)):
        trace += whitened[channel, channel].real
        error = dense.inner(precision[channel], whitened[channel]).real
        least = min(least, error / precision[channel, channel].real)
    return trace, least


@subroutine
def covariance_about(covariance: Complex, mean: Complex, centre: Complex) -> Complex:
    """E[(x − centre)(x − centre)ᴴ], from E[x xᴴ] and E[x]."""
    result = dense.zero_matrix(len(mean), len(mean))
    for row in range(len(mean)):
        shift = mean[row] - centre[row]
        for column in range(len(mean)):
            result[row, column] = (
                covariance[row, column]
                - shift * centre[column].conjugate()
                - centre[row] * mean[column].conjugate()
            )
    return result
