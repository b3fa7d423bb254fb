"""Each receiver's own noise power, from a covariance that is full of sources.

With sources well above the noise Ψ = diag(ψ), the inverse P = R⁻¹ is a projector once whitened,
so P Ψ P = P. The diagonal of that is a linear system for ψ which needs no source count:

    Σₙ Gₘₙ uₙ = 1,    Gₘₙ = |Pₘₙ|² / (Pₘₘ Pₙₙ),    uₙ = ψₙ Pₙₙ

When the sources leave the noise too few dimensions, G is singular and says so.
"""

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import subroutine

# In natural logarithms of power: a difference that is too small to matter, and a likely one.
_NEGLIGIBLE, _LIKELY = 0.15, 1.0
_DEVIATIONS = 4.0
# What weak sources and coloured noise leave of the identity above, however many the snapshots.
_MODEL_ERROR = 0.02
# With fewer equations than this to a channel, a source can pass for several noisy channels.
_LEAST_EQUATIONS = 1.3
_RIDGE, _LEAST_SHARE = 1e-4, 0.02
_LOUDER = 2.0
# What weak sources and the healthy channels' own differences leave of the identity.
_UNEVENNESS = 0.1


@subroutine
def find_levels(precision: Complex, received: Real, snapshots: float, levels: Real) -> bool:
    """If the noise is clearly uneven, fill `levels` with ψ over its median, and return False.

    `received` is each channel's whole power.
    """
    size = len(levels)
    error, powers = np.sqrt(1 / (snapshots - size) + _MODEL_ERROR**2), np.zeros(size)
    # Usually equal noise satisfies the system already.
    for channel in range(size):
        powers[channel] = precision[channel, channel].real / dense.energy(precision[channel])
    limit, typical, is_level = np.exp(_DEVIATIONS * error), dense.median(powers), True
    for channel in range(size):
        is_level = is_level and 1 / limit < powers[channel] / typical < limit
    if is_level:
        return True

    system, total = dense.zero_matrix(size, size), 0.0
    for row in range(size):
        for column in range(row + 1):
            scale = precision[row, row].real * precision[column, column].real
            system[row, column] = dense.squared(precision[row, column]) / scale
            total += system[row, column].real * (1 if column == row else 2)
        system[row, row] += _RIDGE
    noise_dimensions = size * size / total
    if noise_dimensions**2 < _LEAST_EQUATIONS * size:
        return not _find_one_noisy(precision, received, error, levels)
    whitener = dense.whitener(system)
    inverse, errors = dense.product(dense.adjoint(whitener), whitener), np.zeros(size)
    for channel in range(size):
        share = 0.0
        for other in range(size):
            share += inverse[channel, other].real
        share = min(max(share, _LEAST_SHARE), 1.0)
        powers[channel] = share / precision[channel, channel].real
        errors[channel] = error * np.sqrt(inverse[channel, channel].real) / share
    typical, is_level = dense.median(powers), True
    for channel in range(size):
        powers[channel] = np.log(powers[channel] / typical)
        is_clear = abs(powers[channel]) > max(_DEVIATIONS * errors[channel], _NEGLIGIBLE)
        is_level = is_level and not is_clear
    if is_level:
        return True
    for channel in range(size):
        doubt = errors[channel] ** 2 / (_LIKELY**2 + powers[channel] ** 2)
        levels[channel] = np.exp(powers[channel] / (1 + doubt))
    return False


@subroutine
def _find_one_noisy(precision: Complex, received: Real, error: float, levels: Real) -> bool:
    """With few dimensions to spare: whether the level of one channel alone explains the rest.

    Sources can make a healthy channel hard to predict, but then it has a part in the noise's
    dimensions, which a noisy channel has not.
    """
    size, suspect = len(levels), 0
    for channel in range(size):
        if precision[channel, channel].real < precision[suspect, suspect].real:
            suspect = channel
    trace, squares, shared, across = 0.0, 0.0, 0.0, 0j
    for row in range(size):
        if row != suspect:
            trace += precision[row, row].real
            squares += dense.energy(precision[row]) - dense.squared(precision[row, suspect])
            shared += dense.squared(precision[row, suspect])
            for column in range(size):
                if column != suspect:
                    link = precision[suspect, row] * precision[column, suspect]
                    across += link * precision[row, column]
    noise_power, own = trace / squares, precision[suspect, suspect].real
    # By P Ψ P = P, the others' noise takes this share of `own`, and leaves no `stray`.
    part = min(shared * noise_power / own, 1.0)
    stray = across.real * noise_power**2 / own - part**2
    level = (1 - part) / (own * noise_power)
    is_louder = received[suspect] > _LOUDER * dense.median(received)
    # The middle one of three can be hard to predict in just the way of a noisy channel.
    if not (is_louder or size > 3) or level < np.exp(_LIKELY):
        return False
    if not is_louder and stray > 2 * _DEVIATIONS * error**2 + _UNEVENNESS * part:
        return False
    levels[suspect] = level
    return True
