"""Kernels that lower vᴴRv / |vᴴb|², the unwanted power for unit gain, over values v of a lattice.

At a point where that cost is λ, any change that makes vᴴ(R − λbbᴴ)v negative lowers it. So each
step has only a quadratic form to look at.
"""

import math

import numpy as np

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.pipeline.codes.lattices import Moves

# A smaller share of the cost is not worth a change of codes.
_LEAST_GAIN = 5e-4
_BARRED = 1e300
_RELAXING_STEPS, _STIFFNESS = 40, 3.0


@kernel
def cost(unwanted: Complex, response: Complex, values: Complex) -> float:
    power = dense.inner(values, dense.apply(unwanted, values)).real
    return abs(power) / dense.squared(dense.inner(values, response))


@kernel
def descend(
    unwanted: Complex,
    response: Complex,
    moves: Moves,
    codes: Indices,
    values: Complex,
    enough: float,
    turns: int,
) -> float:
    """Improve `codes` and their `values` in place, and return their cost.

    Channels take turns. Each makes its best move, alone or with one of any other channel, since
    one channel's step spoils a null that a second can restore. It ends after `turns`, at a cost of
    `enough`, or when no channel has a move left.
    """
    size, count = len(values), len(moves.steps)
    pull, gain = dense.apply(unwanted, values), dense.inner(response, values)
    changes, coupling = dense.zero_matrix(count, size), dense.zero_vector(size)
    alone, real, imag = np.empty(count * size), np.empty(count * size), np.empty(count * size)
    for channel in range(size):
        _list_changes(moves, codes, values, channel, changes)
    idle, ratio, power = 0, 0.0, 0.0
    for turn in range(turns):
        if not idle:
            power = dense.inner(values, pull).real
            ratio = power / dense.squared(gain)
            _price_changes(unwanted, response, pull, gain, ratio, changes, alone)
        if idle == size or ratio <= enough:
            break
        channel = turn % size
        for other in range(size):
            share = ratio * response[channel] * response[other].conjugate()
            coupling[other] = 2 * (unwanted[channel, other] - share)
        for move in range(count):
            for other in range(size):
                joint = coupling[other] * changes[move, other]
                real[move * size + other], imag[move * size + other] = joint.real, joint.imag

        best, chosen, partner = -_LEAST_GAIN * power, -1, -1
        for move in range(count):
            own, change = alone[move * size + channel], changes[move, channel]
            if own < best:
                best, chosen, partner = own, move * size + channel, -1
            better = 0  # counting makes vectors, as looking for the least would not
            for index in range(count * size):
                total = alone[index] + change.real * real[index] + change.imag * imag[index]
                better += total < best - own
            for index in range(count * size if better else 0):
                total = own + alone[index] + change.real * real[index] + change.imag * imag[index]
                if total < best and index % size != channel:
                    best, chosen, partner = total, move * size + channel, index

        idle = idle + 1 if chosen < 0 else 0
        for index in (chosen, partner):
            if index >= 0:
                move, moved = divmod(index, size)
                change = changes[move, moved]
                values[moved] += change
                gain += response[moved].conjugate() * change
                for other in range(size):
                    pull[other] += unwanted[moved, other].conjugate() * change
                codes[moved, 0] += moves.steps[move, 0]
                codes[moved, 1] += moves.steps[move, 1]
                _list_changes(moves, codes, values, moved, changes)
    return abs(dense.inner(values, pull).real) / dense.squared(gain)


@subroutine
def _list_changes(
    moves: Moves, codes: Indices, values: Complex, channel: int, changes: Complex
) -> None:
    """What each move adds to one channel's value; 0 if it leaves the lattice."""
    for move in range(len(changes)):
        change = values[channel] * (moves.scales[move] - 1) + moves.shifts[move]
        for part in range(2):
            code = codes[channel, part] + moves.steps[move, part]
            if not moves.limits[0, part] <= code <= moves.limits[1, part]:
                change = 0j
        changes[move, channel] = change


@subroutine
def _price_changes(
    unwanted: Complex,
    response: Complex,
    pull: Complex,
    gain: complex,
    ratio: float,
    changes: Complex,
    alone: Real,
) -> None:
    """What each move by itself adds to the quadratic form."""
    count, size = changes.shape
    for channel in range(size):
        slope = 2 * (pull[channel] - ratio * gain * response[channel])
        curvature = unwanted[channel, channel].real - ratio * dense.squared(response[channel])
        for move in range(count):
            change = changes[move, channel]
            price = (change.conjugate() * slope).real + curvature * dense.squared(change)
            alone[move * size + channel] = price if change != 0 else _BARRED


@kernel
def fit_magnitudes(
    unwanted: Complex, response: Complex, w: Complex, floor: float, enough: float
) -> Complex:
    """Nearly the best weights whose magnitudes lie between `floor` and 1, by ADMM from the best, w.

    Steps between codes would take long to cover what too small a range of gain does to w.
    """
    size, peak = len(w), 0.0
    for channel in range(size):
        peak = max(peak, math.sqrt(dense.squared(w[channel])))
    held, owed = dense.zero_vector(size), dense.zero_vector(size)
    for channel in range(size):
        held[channel] = _clipped(w[channel] * (1 / peak), floor)
    if cost(unwanted, response, held) <= enough:
        return held
    ratio = cost(unwanted, response, w)
    stiffness = _STIFFNESS * ratio * dense.squared(dense.inner(w, response)) / dense.energy(w)
    loaded = unwanted.copy()
    for channel in range(size):
        loaded[channel, channel] += stiffness
    factor, target = dense.cholesky(loaded), dense.zero_vector(size)
    for _ in range(_RELAXING_STEPS):
        reward = ratio * dense.inner(response, held)
        for channel in range(size):
            target[channel] = stiffness * (held[channel] - owed[channel])
        dense.add_scaled(target, reward, response)
        free = dense.solve(factor, target)
        ratio = cost(unwanted, response, free)
        for channel in range(size):
            held[channel] = _clipped(free[channel] + owed[channel], floor)
            owed[channel] += free[channel] - held[channel]
    return held


@subroutine
def _clipped(value: complex, floor: float) -> complex:
    size = math.sqrt(dense.squared(value))
    return value * (min(max(size, floor), 1.0) / size) if size else floor + 0j
