"""Fitting sources, ACPs and gains to the signal subspace, and learning how far to trust the fit.

Each true response is taken to be its model plus white mismatch of relative power ε, one ε a
source. Steps on the parameters alternate with updates of ε, which start high and fall as the
fit closes in, so that the first steps see a smooth cost.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.array.aperture import Aperture
from streamproc.array.model import ArrayModel, Parameters
from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.methods.shape_fit import newton
from streamproc.methods.shape_fit.priors import Priors, prior_cost

_MOST_STEPS = 25
_MOST_HALVINGS = 6
# Costs are in nats, so this is well inside the estimate's own uncertainty.
_NEGLIGIBLE_COST = 0.5
_SETTLED_VARIANCE_RATIO = 2.0
_FASTEST_FALL = 0.02
_WORST_MISMATCH = 2.0
# Standard deviations by which κ must exceed 0 before a source is said to be near.
_NEAR_DEVIATIONS = 2.0


class Signal(NamedTuple):
    """The part of R̂ that stands above the noise."""

    rows: Complex
    """Y: each eigenvector times the root of its eigenvalue's excess, (d, M)."""
    variances: Real
    """The sampling variance of one entry of each row, (d,)."""


class Fit(NamedTuple):
    parameters: Parameters
    sources: Real
    """Rows of [u, κ] with u of unit length, and κ 0 unless it is surely more, (d, 4)."""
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
def fit(
    model: ArrayModel,
    priors: Priors,
    signal: Signal,
    start: Parameters,
    walls: Real,
    mismatch: Real,
) -> Fit:
    """The nearest optimum to `start` and `mismatch`.

    `walls` bound the azimuths softly: each one's centre and half-width in radians, (d, 2).
    """
    (count, channels), freedom = signal.rows.shape, priors.freedom
    parameters, at = start, newton.project(model, start, freedom, signal.rows)
    steps, is_done = 0, False
    while True:
        weighting = _weighting(signal, at, mismatch)
        step = newton.newton_step(priors, parameters, walls, at, weighting)
        cost = _cost(priors, parameters, walls, at, weighting)
        fraction = newton.longest_fraction(priors, step, count)
        for _ in range(_MOST_HALVINGS):
            trial = newton.advance(parameters, priors, step, fraction)
            there = newton.project(model, trial, freedom, signal.rows)
            saved = cost - _cost(priors, trial, walls, there, weighting)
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
    cost = _cost(priors, parameters, walls, at, weighting)
    cost += (channels - count) * dense.log_determinant(weighting)
    cost += dense.log_determinant(step.gain_whitener)
    for channel in range(channels):
        cost -= np.log(dense.squared(parameters.gains[channel]))
    responses, spread = at.vectors[:count], dense.whitener(step.reduced)
    wobble = newton.wobble(at, step, spread, freedom.turns + freedom.ranges)
    sources = _on_sphere(priors.aperture, parameters.sources)
    for source in range(count if freedom.ranges else 0):
        variance = 0.0
        for row in range(len(spread)):
            variance += dense.squared(spread[row, freedom.turns * count + source]) / 2
        if parameters.sources[source, 3] > _NEAR_DEVIATIONS * math.sqrt(variance):
            sources[source, 3] = parameters.sources[source, 3]
    whitener = step.gain_whitener
    return Fit(parameters, sources, responses, mismatch, resolution, whitener, wobble, cost)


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
def _on_sphere(aperture: Aperture, fitted: Real) -> Real:
    """Far sources in the directions of `fitted`. Axes that the array is blind to make up u."""
    sources, (axes, sharpness) = np.zeros((len(fitted), 4)), aperture
    along = np.zeros(3)
    for i in range(len(fitted)):
        seen, blind = 0.0, 1e-12
        for axis in range(3):
            along[axis] = 0.0
            for part in range(3):
                along[axis] += axes[axis, part] * fitted[i, part]
            seen += along[axis] * along[axis] * (sharpness[axis] > 0)
            blind += along[axis] * along[axis] * (sharpness[axis] == 0)
        stretch = math.sqrt(max(1 - seen, 0.0) / blind) if blind > 2e-12 else 0.0
        scale = 1 / math.sqrt(seen + stretch * stretch * blind)
        for axis in range(3):
            share = along[axis] * scale * (1.0 if sharpness[axis] > 0 else stretch)
            for part in range(3):
                sources[i, part] += share * axes[axis, part]
    return sources


@subroutine
def _cost(
    priors: Priors,
    parameters: Parameters,
    walls: Real,
    at: newton.Projection,
    weighting: Complex,
) -> float:
    unused = at.basis[:0], at.basis[0, :0]
    return prior_cost(priors, parameters, walls, *unused) + _misfit(at, weighting)


@subroutine
def _misfit(at: newton.Projection, weighting: Complex) -> float:
    cost, residual = 0.0, dense.product(weighting, at.residual)
    for row in range(len(residual)):
        cost += dense.energy(residual[row])
    return cost


@kernel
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
