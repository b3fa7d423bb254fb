"""One beam's wanted response and unwanted covariance, and how well its weights do."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.array.model import FIXED, responses
from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.methods.base import Observation
from streamproc.methods.shape_fit.choice import Choice
from streamproc.methods.shape_fit.faint import Faint
from streamproc.methods.shape_fit.foresight import Foreseen
from streamproc.methods.shape_fit.motion import Motion
from streamproc.methods.shape_fit.survey import Surveyed
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace

LAGGING = "wanted: sources move faster than the weights can follow; shorter blocks would help"

# The last weights' SINR now, over the best: they lag below the first, and keep up above the second.
_LAGGING, _KEEPING_UP = 0.25, 0.4


class Formed(NamedTuple):
    response: Complex
    unwanted: Complex
    w: Complex
    sinr_db: float | None
    nulls_db: Real
    """For each of the fit's sources."""
    reasons: tuple[str, ...]


class Beam:
    def __init__(self) -> None:
        self._motion = Motion()
        self._w: Complex | None = None
        self._view: View | None = None
        self._is_lagging = False
        self._places: dict[int, Real] = {}

    def form(
        self,
        choice: Choice,
        surveyed: Surveyed,
        foreseen: Foreseen,
        subspace: Subspace,
        observation: Observation,
    ) -> Formed:
        noise_power = subspace.noise_power
        response, power, others, strengths = _parted(choice, surveyed, subspace)
        rows = self._motion.interferers(others, strengths, noise_power, observation)
        if ahead := [each for number, each in foreseen.items() if number != choice.track]:
            rows = np.concatenate([rows, *ahead])
        w, gain, unwanted = low_rank_mvdr(rows, response, noise_power)
        sinr = power * gain
        levels = surveyed.powers * (observation.snapshots * gain / (sinr + 1))
        nulls_db = _nulls_db(w, response, surveyed.responses, levels)
        if not isinstance(choice.wanted, Faint):
            nulls_db[choice.wanted[0]] = 0.0
        if surveyed.view is not self._view:
            self._view, earlier, self._places = surveyed.view, self._places, _places(surveyed.view)
            self._is_lagging = sinr > 1 and self._lags(choice, surveyed, subspace, earlier)
        self._w = w
        sinr_db = 10 * math.log10(sinr) if sinr > 0 else None
        reasons = choice.reasons + (LAGGING,) * self._is_lagging
        return Formed(response, unwanted, w, sinr_db, nulls_db, reasons)

    def _lags(
        self, choice: Choice, surveyed: Surveyed, subspace: Subspace, earlier: dict[int, Real]
    ) -> bool:
        """Whether the moving interferers have left the last weights' nulls."""
        moving = [
            source
            for track in surveyed.view.tracks
            if track.is_moving and track.is_confirmed and track.number != choice.track
            for source in track.sources
        ]
        if not moving or self._w is None or len(self._w) != surveyed.responses.shape[1]:
            return False
        response, _, others, strengths = _parted(choice, surveyed, subspace)
        amplitudes = np.sqrt(surveyed.powers[moving] / subspace.noise_power)
        gain = _gain(self._w, response, surveyed.responses[moving] * amplitudes[:, None])
        present = others * np.sqrt(strengths / subspace.noise_power)[:, None]
        share = gain / low_rank_mvdr(present, response, 1.0)[1]
        limit = _KEEPING_UP if self._is_lagging else _LAGGING
        if share >= limit or self._is_lagging:
            return share < limit
        # A receiver's fault spoils the last weights too, so the moves alone must be enough.
        moves = _moves(surveyed.view, earlier, moving) * amplitudes[:, None]
        return _gain(self._w, response, moves) < _KEEPING_UP * _gain(self._w, response, moves[:0])


def _places(view: View) -> dict[int, Real]:
    """Each track's [u, κ], by its number."""
    fit = view.fit
    return {t.number: fit.sources[t.sources[0]] for t in view.tracks if t.sources} if fit else {}


def _moves(view: View, earlier: dict[int, Real], sources: list[int]) -> Complex:
    """How the sources' modelled responses have changed since they were `earlier`, (n, M)."""
    assert view.fit is not None
    now, then = view.fit.sources, view.fit.sources.copy()
    for track in view.tracks:
        then[track.sources] = earlier.get(track.number, then[track.sources])
    places = np.vstack([now[sources], then[sources]])
    rows = responses(view.model, view.parameters._replace(sources=places), FIXED)
    return np.subtract(*np.split(rows, 2))


def _gain(w: Complex, response: Complex, interferers: Complex) -> float:
    """The SINR of `w` for a unit source in unit noise. `interferers` are rows at their levels."""
    leaks = interferers @ w.conj()
    return float(abs(np.vdot(w, response)) ** 2 / (np.vdot(w, w) + np.vdot(leaks, leaks)).real)


def _parted(
    choice: Choice, surveyed: Surveyed, subspace: Subspace
) -> tuple[Complex, float, Complex, Real]:
    """The wanted response and its power; and all responses, with their power as interference."""
    wanted, noise_power = choice.wanted, subspace.noise_power
    if isinstance(wanted, Faint):
        # The whole signal subspace is interference, so the model need not be trusted with it.
        excess = subspace.values[: subspace.count] - noise_power
        return wanted.response, wanted.power * noise_power, subspace.vectors, excess
    power, interference = 0.0, surveyed.powers.copy()
    for source in wanted:
        power, interference[source] = power + interference.item(source), 0.0
    return surveyed.responses[wanted[0]], power, surveyed.responses, interference


@kernel
def low_rank_mvdr(
    rows: Complex, wanted: Complex, noise_power: float
) -> tuple[Complex, float, Complex]:
    """The weights, bᴴQ⁻¹b and Q, for Q = σ²(I + Σ r rᴴ) with the n `rows` r. Solving costs Mn².

    σ²Q⁻¹b is what is left of [b, 0] outside the rows of [r, I]. That loses half the digits that
    Woodbury's formula would.
    """
    count, channels = rows.shape
    extended = dense.zero_matrix(count + 1, channels + count)
    for row in range(count):
        dense.add_scaled(extended[row, :channels], 1 + 0j, rows[row])
        extended[row, channels + row] = 1.0
    dense.add_scaled(extended[count, :channels], 1 + 0j, wanted)
    w = dense.orthonormal(extended)[0][count, :channels]
    size = dense.inner(wanted, w).real
    dense.rescale(w, 1 / size + 0j)
    unwanted = dense.zero_matrix(channels, channels)
    for channel in range(channels):
        for row in range(count):
            factor = noise_power * rows[row, channel]
            for other in range(channels):
                unwanted[channel, other] += factor * rows[row, other].conjugate()
        unwanted[channel, channel] += noise_power
    return w, size * size / noise_power, unwanted


@kernel
def _nulls_db(w: Complex, wanted: Complex, responses: Complex, levels: Real) -> Real:
    """Each null's depth, but no deeper than sampling can show: that is one over its `levels`."""
    nulls_db = np.zeros(len(levels))
    for source in range(len(levels)):
        passed = dense.squared(dense.inner(w, responses[source])) + 1 / levels[source]
        size = dense.energy(responses[source]) / dense.energy(wanted)
        nulls_db[source] = 10 * np.log10(size / passed)
    return nulls_db
