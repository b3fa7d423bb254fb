"""Fitting angles, ACPs and gains to the signal subspace, and learning how far to trust the fit.

Each true response is taken to be its model plus white mismatch of relative power ε, one ε a
source. Steps on the parameters alternate with updates of ε, which start high and fall as the
fit closes in, so that the first steps see a smooth cost.
"""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.methods.shape_fit import newton
from streamproc.methods.shape_fit.model import ArrayModel, Parameters
from streamproc.methods.shape_fit.priors import prior_cost

_MOST_STEPS = 25
_MOST_HALVINGS = 6
# Costs are in nats, so this is well inside the estimate's own uncertainty.
_NEGLIGIBLE_COST = 0.5
_SETTLED_VARIANCE_RATIO = 2.0
_FASTEST_FALL = 0.02
_WORST_MISMATCH = 2.0


class Signal(NamedTuple):
    """The part of R̂ that stands above the noise."""

    rows: Complex
    """Y: each eigenvector times the root of its eigenvalue's excess, (d, M)."""
    variances: Real
    """The sampling variance of one entry of each row, (d,)."""


class Fit(NamedTuple):
    parameters: Parameters
    responses: Complex
    """As modelled, (d, M)."""
    mismatch: Real
    """ε, (d,)."""
    resolution: Real
    """The ε that sampling noise alone amounts to, (d,)."""
    gain_whitener: Complex
    wobble: Complex
    """What is left of the parameters' uncertainty: see `newton.Step` and `newton.wobble`."""
    cost: float
    """The negative log evidence, for comparing fits of the same signal."""


@kernel
def fit(model: ArrayModel, signal: Signal, start: Parameters, walls: Real, mismatch: Real) -> Fit:
    """The nearest optimum to `start` and `mismatch`. `walls` bound the angles softly, (d, 2)."""
    count, channels = signal.rows.shape
    parameters, at = start, newton.project(model, start, signal.rows)
    steps, is_done = 0, False
    while True:
        weighting = _weighting(signal, at, mismatch)
        step = newton.newton_step(model, parameters, walls, at, weighting)
        cost = _cost(model, parameters, walls, at, weighting)
        fraction = newton.longest_fraction(model, step, count)
        for _ in range(_MOST_HALVINGS):
            trial = newton.advance(parameters, step, fraction)
            there = newton.project(model, trial, signal.rows)
            saved = cost - _cost(model, trial, walls, there, weighting)
            # A step that saved what was predicted was linear, and has arrived.
            is_done = abs(step.saving - saved) < _NEGLIGIBLE_COST or 0 < saved < _NEGLIGIBLE_COST
            if saved > 0:
                parameters, at = trial, there
            if saved > 0 or is_done:
                break
            fraction /= 2
        mismatch, resolution, is_settled = _learn(at, weighting, mismatch, step.gain_freedom)
        steps += 1
        if (is_settled and (is_done or not saved > 0)) or steps == _MOST_STEPS:
            break

    weighting = _weighting(signal, at, mismatch)
    cost = _cost(model, parameters, walls, at, weighting)
    cost += (channels - count) * dense.log_determinant(weighting)
    cost += dense.log_determinant(step.gain_whitener)
    for channel in range(channels):
        cost -= np.log(dense.squared(parameters.gains[channel]))
    responses, wobble = at.vectors[:count], newton.wobble(at, step)
    return Fit(parameters, responses, mismatch, resolution, step.gain_whitener, wobble, cost)


@kernel
def signal_of(vectors: Complex, values: Real, noise_power: float, snapshots: float) -> Signal:
    """From the sources' eigenvectors, (d, M), and eigenvalues."""
    rows, variances = dense.zero_matrix(*vectors.shape), np.zeros(len(vectors))
    for row in range(len(vectors)):
        excess = values[row] - noise_power
        dense.add_scaled(rows[row], np.sqrt(excess) + 0j, vectors[row])
        variances[row] = noise_power / snapshots * values[row] / excess
    return Signal(rows, variances)


@kernel
def still_fits(found: Fit, signal: Signal) -> bool:
    """Whether an earlier fit explains `signal` as well as the truth is expected to."""
    count, channels = len(signal.rows), len(found.parameters.gains)
    at = newton.project_on(found.responses, signal.rows)
    return _misfit(at, _weighting(signal, at, found.mismatch)) < count * (channels - count)


@subroutine
def _cost(
    model: ArrayModel,
    parameters: Parameters,
    walls: Real,
    at: newton.Projection,
    weighting: Complex,
) -> float:
    return prior_cost(model, parameters, walls) + _misfit(at, weighting)


@subroutine
def _misfit(at: newton.Projection, weighting: Complex) -> float:
    cost, residual = 0.0, dense.product(weighting, at.residual)
    for row in range(len(residual)):
        cost += dense.energy(residual[row])
    return cost


@subroutine
def _weighting(signal: Signal, at: newton.Projection, mismatch: Real) -> Complex:
    """W, (d, d), which whitens the residual's rows: sampling noise, and each source's mismatch."""
    count, channels = signal.rows.shape
    spread = dense.zero_matrix(count, count)
    for source in range(count):
        size = np.sqrt(mismatch[source] * dense.energy(at.vectors[source]) / channels)
        for row in range(count):
            spread[row, source] = size * at.amplitudes[row, source]
    covariance = dense.overlaps(spread, spread)
    for row in range(count):
        covariance[row, row] += signal.variances[row]
    return dense.whitener(covariance)


@subroutine
def _learn(
    at: newton.Projection, weighting: Complex, mismatch: Real, gain_freedom: float
) -> tuple[Real, Real, bool]:
    """A Fisher scoring step on each ε; the noise floor under each; and whether they held still."""
    count, channels = at.basis.shape
    amplitudes = dense.adjoint(dense.product(weighting, at.amplitudes))
    errors = dense.product(amplitudes, dense.product(weighting, at.residual))
    variances, total_weight = np.zeros(count), 0.0
    for source in range(count):
        weight = dense.energy(amplitudes[source]) * dense.energy(at.vectors[source]) / channels
        variances[source] = 1 / weight
        total_weight += weight
    learnt, resolution, is_settled = np.zeros(count), np.zeros(count), True
    for source in range(count):
        variance = variances[source]
        # The gains absorb part of the residual, most of all that of the best-trusted source.
        freedom = max(channels - count - gain_freedom / (variance * total_weight), 0.05)
        ratio = dense.energy(errors[source]) / dense.energy(amplitudes[source]) / freedom
        resolution[source] = max(variance - mismatch[source], 1e-9 * variance)
        excess = max(ratio, _FASTEST_FALL) * variance - resolution[source]
        learnt[source] = min(max(excess, 0.0), _WORST_MISMATCH)
        change = (learnt[source] + resolution[source]) / variance
        is_settled = is_settled and max(change, 1 / change) < _SETTLED_VARIANCE_RATIO
    return learnt, resolution, is_settled
