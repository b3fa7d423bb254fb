"""Keeping the nulls on interferers that move, by their own drift or with the array's shape.

R̂ shows each interferer where it was, on average, and the weights are used later. What the
interferers' earlier subspace lacks of a response is how that response has moved since. The null is
moved on to where it will be at that speed, and widened along the way that it is going.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel, subroutine
from streamproc.methods.base import Observation

# A move must be this many times its sampling variance to be believed at all.
_SIGNIFICANCE = 2.0
# A response with more than this share of its power outside the earlier subspace is a new source.
_LONGEST_MOVE = 0.05
FUTURE_SHARE = 0.8


class _Sighting(NamedTuple):
    responses: Complex
    """(d, M)."""
    powers: Real
    """(d,); 0 for the wanted source."""
    centre: float
    snapshots: float


class Motion:
    def __init__(self) -> None:
        self._sightings: list[_Sighting] = []

    def interferers(
        self, responses: Complex, powers: Real, noise_power: float, observation: Observation
    ) -> Complex:
        """Rows b, (n, M), with Σ b bᴴ the interference around now, over the noise power.

        `responses` is (d, M), and a power may be 0.
        """
        centre, interval = observation.centre, observation.interval
        lag = observation.end - centre
        now, kept = _Sighting(responses, powers, centre, observation.snapshots), self._sightings
        if kept and kept[-1].responses.shape[1] != responses.shape[1]:
            kept.clear()
        # Speed is measured over two legs, each as long as the time that it must bridge.
        if not kept or centre - kept[-1].centre >= lag + interval / 2:
            kept[:] = [*kept[-2:], now]
        if len(kept) < 3 or not kept[0].centre < kept[1].centre < centre:
            return _rebuild(now, now, now, noise_power, 0.0, 0.0)
        # The weights serve mostly until the next update. But they form this one's beam too, and the
        # motion may have stopped, so the null must still cover where R̂ has the source.
        pace, ahead = 1 / (centre - kept[0].centre), lag + interval / 2
        advance = FUTURE_SHARE * ahead
        spread = math.sqrt(FUTURE_SHARE * ((1 - FUTURE_SHARE) * ahead**2 + interval**2 / 12))
        return _rebuild(
            now, kept[1], kept[0], noise_power, min(advance * pace, 1.0), min(spread * pace, 1.0)
        )


@kernel
def _rebuild(
    now: _Sighting,
    middle: _Sighting,
    first: _Sighting,
    noise_power: float,
    advance: float,
    spread: float,
) -> Complex:
    """`advance` and `spread` are in units of the time since `first`."""
    count, channels = now.responses.shape
    moves, last_legs = _moves(now, first), _moves(now, middle)
    chance = _SIGNIFICANCE * noise_power * channels * (1 / now.snapshots + 1 / first.snapshots)
    rows, used = dense.zero_matrix(2 * count, channels), 0
    for source in range(count):
        response, move, power = now.responses[source], moves[source], now.powers[source]
        if not power > 0:
            continue
        amplitude, moved = np.sqrt(power / noise_power) + 0j, dense.energy(move)
        dense.add_scaled(rows[used], amplitude, response)
        used += 1
        if spread > 0 and power * moved > chance and moved < _LONGEST_MOVE * dense.energy(response):
            # A step, such as a channel's phase jump, is all in one leg, and will not go on.
            share = dense.inner(move, last_legs[source]).real / moved
            expected = (now.centre - middle.centre) / (now.centre - first.centre)
            steadiness = min(2 * min(share / expected, (1 - share) / (1 - expected)), 1.0)
            believed = amplitude * max(steadiness, 0.0) * (1 - chance / (power * moved))
            dense.add_scaled(rows[used - 1], believed * advance, move)
            dense.add_scaled(rows[used], believed * spread, move)
            used += 1
    return rows[:used]


@subroutine
def _moves(now: _Sighting, earlier: _Sighting) -> Complex:
    """The part of each response that lies outside the earlier interferers' span, (d, M)."""
    rows, found = dense.zero_matrix(*earlier.responses.shape), 0
    for source in range(len(rows)):
        if earlier.powers[source] > 0:
            dense.add_scaled(rows[found], 1 + 0j, earlier.responses[source])
            found += 1
    return dense.outside(now.responses, dense.orthonormal(rows[:found])[0])
