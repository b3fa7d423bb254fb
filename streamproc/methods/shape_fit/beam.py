"""One beam's wanted response and unwanted covariance, and how well its weights do."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.methods.base import Observation, mvdr
from streamproc.methods.shape_fit.choice import Choice
from streamproc.methods.shape_fit.faint import Faint
from streamproc.methods.shape_fit.foresight import Foreseen
from streamproc.methods.shape_fit.motion import Motion
from streamproc.methods.shape_fit.survey import Surveyed
from streamproc.methods.subspace import Subspace

LAGGING = "wanted: sources move faster than the weights can follow; shorter blocks would help"

# The last weights' SINR now, over the best: they lag below the first, and keep up above the second.
_LAGGING, _KEEPING_UP = 0.25, 0.4


class Formed(NamedTuple):
    response: Complex
    unwanted: Complex
    sinr_db: float | None
    nulls_db: Real
    """For each of the fit's sources."""
    reasons: tuple[str, ...]


class Beam:
    def __init__(self) -> None:
        self._motion = Motion()
        self._w: Complex | None = None
        self._is_lagging = False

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
        unwanted = self._motion.unwanted(others, strengths, noise_power, observation)
        for number, rows in foreseen.items():
            if number != choice.track:
                unwanted += noise_power * (rows.T @ rows.conj())
        last_w, was_lagging, self._is_lagging = self._w, self._is_lagging, False
        self._w, sinr, nulls_db = _measure(
            unwanted, response, power, surveyed.responses, surveyed.powers, observation.snapshots
        )
        if not isinstance(choice.wanted, Faint):
            nulls_db[choice.wanted[0]] = 0.0
        is_moving = any(track.is_moving for track in surveyed.view.tracks)
        if is_moving and last_w is not None and len(last_w) == len(response):
            share = _share_of_best(
                last_w, response, others * np.sqrt(strengths / noise_power)[:, None]
            )
            self._is_lagging = share < (_KEEPING_UP if was_lagging else _LAGGING) and sinr > 1
        sinr_db = 10 * math.log10(sinr) if sinr > 0 else None
        return Formed(
            response, unwanted, sinr_db, nulls_db, choice.reasons + (LAGGING,) * self._is_lagging
        )


def _share_of_best(w: Complex, response: Complex, interferers: Complex) -> float:
    """The SINR of `w` over the best, in unit noise. `interferers` are rows at their amplitudes."""
    unwanted = interferers.T @ interferers.conj() + np.eye(len(w))
    best = mvdr(unwanted, response)
    noise, least = np.vdot(w, unwanted @ w).real, np.vdot(best, unwanted @ best).real
    return float(abs(np.vdot(w, response)) ** 2 * least / noise)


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
def _measure(
    unwanted: Complex,
    wanted: Complex,
    power: float,
    responses: Complex,
    powers: Real,
    snapshots: float,
) -> tuple[Complex, float, Real]:
    """The weights, their SINR, and the nulls' depths in dB, as far as sampling can show them."""
    w, nulls_db = dense.solve(dense.cholesky(unwanted), wanted), np.zeros(len(powers))
    gain = dense.inner(wanted, w).real
    for source in range(len(powers)):
        unseen = (power * gain + 1) * gain / (snapshots * powers[source])
        passed = dense.squared(dense.inner(w, responses[source])) + unseen
        size = dense.energy(responses[source]) / dense.energy(wanted)
        nulls_db[source] = 10 * np.log10(gain * gain * size / passed)
    return w, power * gain, nulls_db
