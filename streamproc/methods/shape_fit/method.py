"""`shape-fit`: weights from sources, shape and receiver gains that are fitted to the data."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.shape_fit.choice import Choice
from streamproc.methods.shape_fit.faint import Faint
from streamproc.methods.shape_fit.motion import Motion
from streamproc.methods.shape_fit.places import Aim, Places, aim_of, places_of, powers_of
from streamproc.methods.shape_fit.survey import Survey, Surveyed, levels_db
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace, split
from streamproc.tracks.doubts import WRONG_ATTITUDE

POOR_FIT = "model: poor fit (multipath, or a wrong coupling table or geometry)"

# The mismatch above which the fit is called poor, and below which it is good again.
_POOR_MISMATCH, _FAIR_MISMATCH = 0.006, 0.003
# A gain is named once it is this many standard deviations out, and at least this far from 1.
_GAIN_DEVIATIONS, _LEAST_GAIN_FAULT = 4.0, 0.3


class _Digest(NamedTuple):
    """What is published of a view. Made once, since a view may stand for many updates."""

    view: View
    rows: Indices
    """Each track's strongest source."""
    places: Places
    aims: list[Aim]
    gains: Complex | None
    reasons: tuple[str, ...]


class ShapeFit(Method):
    forms_further_beams = True

    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._survey = Survey(config, geometry)
        deviation = math.sqrt(self._survey.scope.gain_variance)
        self._gain_fault = max(_GAIN_DEVIATIONS * deviation, _LEAST_GAIN_FAULT)
        self.forget()

    def forget(self) -> None:
        self._survey.forget()
        self.longest_memory = None
        self._motions = [Motion() for _ in self.scene.looks]
        self._digest: _Digest | None = None

    def take_over(self, earlier: Method) -> None:
        assert isinstance(earlier, ShapeFit)
        self._survey.take_over(earlier._survey)
        self._motions, self._digest = earlier._motions, earlier._digest

    def solve(self, observation: Observation) -> Solution:
        subspace = split(observation.covariance, observation.snapshots)
        surveyed = view, choices, responses, powers = self._survey.update(observation, subspace)
        if self._digest is None or self._digest.view is not view:
            self._digest = self._digested(view, choices, observation.channels)
            self.longest_memory = self._survey.longest_memory(view)
        digest, noise_power = self._digest, subspace.noise_power
        shared: dict[str, Any] = {
            **digest.places,
            "powers_db": powers_of(view, digest.rows, levels_db(responses, powers, noise_power)),
            "acp": view.acp,
            "gains": digest.gains,
            "noise_power": noise_power,
            "fit_quality": None if view.fit is None else 1 / (1 + view.mismatch),
        }
        solutions = []
        for choice, aim, motion in zip(choices, digest.aims, self._motions, strict=True):
            response, power, others, strengths = _parted(choice, surveyed, subspace)
            unwanted = motion.unwanted(others, strengths, noise_power, observation)
            sinr, nulls_db = _measure(
                unwanted, response, power, responses, powers, observation.snapshots
            )
            if not isinstance(choice.wanted, Faint):
                nulls_db[choice.wanted[0]] = 0.0
            sinr_db = 10 * math.log10(sinr) if sinr > 0 else None
            estimate = Estimate(**shared, **aim, nulls_db=nulls_db[digest.rows], sinr_db=sinr_db)
            solutions.append(
                Solution(response, unwanted, estimate, choice.reasons + digest.reasons)
            )
        solutions[0].further = solutions[1:]
        return solutions[0]

    def _digested(self, view: View, choices: list[Choice], channels: Indices) -> _Digest:
        places = places_of(view, choices, self.scene.nearest_m is not None)
        aims = [aim_of(view, choice) for choice in choices]
        rows = np.array([track.sources[0] for track in view.tracks], dtype=int)
        if view.fit is None:
            return _Digest(view, rows, places, aims, None, ())
        gains = view.parameters.gains
        was_poor = self._digest is not None and POOR_FIT in self._digest.reasons
        is_poor = view.mismatch > (_FAIR_MISMATCH if was_poor else _POOR_MISMATCH)
        reasons = [POOR_FIT] if is_poor else []
        for index, gain in enumerate(gains.tolist()):
            if abs(gain - 1) > self._gain_fault:
                error = cmath.log(gain)
                part = "phase" if abs(error.imag) > abs(error.real) else "gain"
                reasons.append(f"channel {channels[index]}: {part} jump or miscalibration")
        if self._survey.tracker.attitude.is_wrong:
            reasons.append(WRONG_ATTITUDE)
        return _Digest(view, rows, places, aims, gains.copy(), tuple(reasons))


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
) -> tuple[float, Real]:
    """The SINR; and how much less of each source is passed, in dB, as far as sampling shows."""
    w, nulls_db = dense.solve(dense.cholesky(unwanted), wanted), np.zeros(len(powers))
    gain = dense.inner(wanted, w).real
    for source in range(len(powers)):
        unseen = (power * gain + 1) * gain / (snapshots * powers[source])
        passed = dense.squared(dense.inner(w, responses[source])) + unseen
        size = dense.energy(responses[source]) / dense.energy(wanted)
        nulls_db[source] = 10 * np.log10(gain * gain * size / passed)
    return power * gain, nulls_db
