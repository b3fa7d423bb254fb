"""The cost of taking a source's response to be something other than its model."""

from streamproc.arraytypes import Complex
from streamproc.kernels import dense
from streamproc.kernels.jit import subroutine
from streamproc.methods.shape_fit.fitting import Fit


@subroutine
def fill_penalty(
    penalty: Complex, fit: Fit, basis: Complex, modelled: Complex, source: int
) -> None:
    """Q, (d, d), such that xᴴQx / xᴴx is the cost of taking x for this source's response."""
    count, channels = basis.shape
    response, sensitivity = fit.responses[source], dense.zero_matrix(count, channels)
    for row in range(count):
        for channel in range(channels):
            sensitivity[row, channel] = basis[row, channel].conjugate() * response[channel]
    spread = dense.overlaps(sensitivity, fit.gain_whitener)
    covariance = dense.overlaps(spread, spread)
    white = (fit.mismatch[source] + fit.resolution[source]) * dense.energy(response) / channels
    unknowns = len(fit.wobble) // count
    wobble = dense.overlaps(basis, fit.wobble[source * unknowns : (source + 1) * unknowns])
    for row in range(count):
        covariance[row, row] += white
        for column in range(row + 1):
            covariance[row, column] += dense.inner(wobble[row], wobble[column])
    whitener = dense.whitener(covariance)
    precision = dense.product(dense.adjoint(whitener), whitener)
    model, pulled = modelled[source], dense.zero_vector(count)
    for row in range(count):
        for column in range(count):
            pulled[row] += precision[row, column] * model[column]
    size, along = dense.energy(model), dense.inner(model, pulled).real
    for row in range(count):
        for column in range(count):
            free_scale = pulled[row] * pulled[column].conjugate() * (1 / along)
            penalty[row, column] = size * (precision[row, column] - free_scale)


@subroutine
def penalty_terms(
    mixing: Complex, penalties: Complex, source: int, added: int
) -> tuple[float, complex]:
    """The curvature and slope of a source's penalty in the amount of another that is added."""
    count = len(mixing)
    own, other = mixing[source], mixing[added]
    own_cost, other_cost, cross = 0.0, 0.0, 0j
    for row in range(count):
        on_own, on_other = 0j, 0j
        for column in range(count):
            on_own += penalties[source * count + row, column] * own[column]
            on_other += penalties[source * count + row, column] * other[column]
        own_cost += (own[row].conjugate() * on_own).real
        other_cost += (other[row].conjugate() * on_other).real
        cross += other[row].conjugate() * on_own
    scale = 1 / dense.energy(own)
    slope = cross - own_cost * scale * dense.inner(other, own)
    return max(other_cost, 0.0) * scale, slope * scale
