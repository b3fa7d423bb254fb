"""Keeping the nulls on interferers that move, by their own drift or with the array's shape.

R̂ shows each interferer where it was, on average, and the weights are used later. What the
interferers' earlier subspace lacks of a response is how that response has moved since. The null is
moved on to the present at that speed, and widened along the way that it is going.
"""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.methods.base import Observation

# Speed is measured over at least this many times the span that it is extrapolated over.
_BASELINE = 2.5
# A move must be this many times its sampling variance to be believed at all.
_SIGNIFICANCE = 2.0
# A response with more than this share of its power outside the earlier subspace is a new source.
_LONGEST_MOVE = 0.05


class _Sighting(NamedTuple):
    responses: Complex
    powers: Real
    centre: float
    snapshots: float


class Motion:
    def __init__(self) -> None:
        self._sightings: list[_Sighting] = []
        self._last_end = 0.0

    def unwanted(
        self, responses: Complex, powers: Real, noise_power: float, observation: Observation
    ) -> Complex:
        """σ²I + Σ p b bᴴ, (M, M), for the time around now. `responses` is (d, M); p may be 0."""
        centre, end = observation.centre, observation.end
        lag, interval, self._last_end = end - centre, end - self._last_end, end
        now, kept = _Sighting(responses, powers, centre, observation.snapshots), self._sightings
        if kept and kept[-1].responses.shape[1] != responses.shape[1]:
            kept.clear()
        if not kept or centre - kept[-1].centre >= _BASELINE * (lag + interval / 2):
            kept[:] = [*kept[-1:], now]
        earlier = kept[0]
        pace = 1 / (centre - earlier.centre) if len(kept) > 1 and centre > earlier.centre else 0.0
        # The weights serve from the last update to the next, so time is uniform over ± interval.
        advance, spread = min(lag * pace, 1.0), min(interval * pace / 3**0.5, 1.0)
        return _rebuild(now, earlier, noise_power, advance, spread)


@kernel
def _rebuild(
    now: _Sighting, earlier: _Sighting, noise_power: float, advance: float, spread: float
) -> Complex:
    """`advance` and `spread` are in units of the time since `earlier`."""
    count, channels = now.responses.shape
    rows = dense.zero_matrix(len(earlier.powers), channels)
    found = 0
    for source in range(len(earlier.powers)):
        if earlier.powers[source] > 0:
            dense.add_scaled(rows[found], 1 + 0j, earlier.responses[source])
            found += 1
    moves = dense.outside(now.responses, dense.orthonormal(rows[:found])[0])
    chance = _SIGNIFICANCE * noise_power * channels * (1 / now.snapshots + 1 / earlier.snapshots)
    rows = dense.zero_matrix(2 * count, channels)
    for source in range(count):
        response, move, power = now.responses[source], moves[source], now.powers[source]
        amplitude, moved = np.sqrt(power) + 0j, dense.energy(move)
        dense.add_scaled(rows[source], amplitude, response)
        if power * moved > chance and moved < _LONGEST_MOVE * dense.energy(response):
            believed = amplitude * (1 - chance / (power * moved))
            dense.add_scaled(rows[source], believed * advance, move)
            dense.add_scaled(rows[count + source], believed * spread, move)
    covariance = dense.zero_matrix(channels, channels)
    for row in range(channels):
        covariance[row, row] = noise_power
        for line in range(2 * count):
            share = rows[line, row]
            for column in range(channels):
                covariance[row, column] += share * rows[line, column].conjugate()
    return covariance
