"""`shape-fit`: weights from sources, shape and receiver gains that are fitted to the data."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.shape_fit.choice import Chooser, Finding
from streamproc.methods.shape_fit.faint import Faint
from streamproc.methods.shape_fit.finder import DOUBTFUL_MISMATCH
from streamproc.methods.shape_fit.motion import Motion
from streamproc.methods.shape_fit.places import Places, places_of
from streamproc.methods.shape_fit.separation import Spectrum, separate
from streamproc.methods.subspace import split

POOR_FIT = "model: poor fit (multipath, or a wrong coupling table or geometry)"

# The mismatch above which the fit is called poor, and below which it is good again.
_POOR_MISMATCH, _FAIR_MISMATCH = 0.006, 0.003
# A gain is named once it is this many standard deviations out, and at least this far from 1.
_GAIN_DEVIATIONS, _LEAST_GAIN_FAULT = 4.0, 0.3


class _Digest(NamedTuple):
    """What is published of a finding. Made once, since a finding may stand for many updates."""

    finding: Finding
    images: list[int]
    """The sources that are the wanted one."""
    places: Places
    gains: Complex | None
    reasons: tuple[str, ...]


class ShapeFit(Method):
    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._chooser = Chooser(config, geometry)
        deviation = math.sqrt(self._chooser.scope.gain_variance)
        self._gain_fault = max(_GAIN_DEVIATIONS * deviation, _LEAST_GAIN_FAULT)
        self.forget()

    def forget(self) -> None:
        self._chooser.forget()
        self._motion = Motion()
        self._digest: _Digest | None = None

    def solve(self, observation: Observation) -> Solution:
        subspace = split(observation.covariance, observation.snapshots)
        finding = self._chooser.choose(observation, subspace)
        if self._digest is None or self._digest.finding is not finding:
            self._digest = self._digested(finding, observation.channels)
        digest, noise_power, count = self._digest, subspace.noise_power, subspace.count
        basis, excess = subspace.vectors, subspace.values[:count] - noise_power

        responses, powers = basis, excess
        if finding.fit is not None:
            is_doubtful = finding.mismatch > DOUBTFUL_MISMATCH and count > 1
            samples = observation.recent_samples() if is_doubtful else basis[:0]
            spectrum = Spectrum(basis, excess, noise_power, observation.snapshots)
            responses, powers = separate(finding.fit, spectrum, samples)
        if isinstance(finding.wanted, Faint):
            # The whole signal subspace is interference, so the model need not be trusted with it.
            response, power = finding.wanted.response, finding.wanted.power * noise_power
            unwanted = self._motion.unwanted(basis, excess, noise_power, observation)
        else:
            response = responses[max(digest.images, key=powers.item)]
            power, interference = 0.0, powers.copy()
            for source in digest.images:
                power, interference[source] = power + powers.item(source), 0.0
            unwanted = self._motion.unwanted(responses, interference, noise_power, observation)
        levels_db, sinr = _measure(responses, powers, noise_power, unwanted, response, power)
        estimate = Estimate(
            source_count=count,
            **digest.places,
            powers_db=levels_db,
            acp=finding.acp,
            gains=digest.gains,
            noise_power=noise_power,
            sinr_db=10 * math.log10(sinr) if sinr > 0 else None,
            fit_quality=None if finding.fit is None else 1 / (1 + finding.mismatch),
        )
        return Solution(response, unwanted, estimate, digest.reasons)

    def _digested(self, finding: Finding, channels: Indices) -> _Digest:
        places = places_of(finding, self.scene.nearest_m is not None)
        if finding.fit is None:
            return _Digest(finding, [], places, None, ())
        gains = finding.fit.parameters.gains
        was_poor = self._digest is not None and POOR_FIT in self._digest.reasons
        is_poor = finding.mismatch > (_FAIR_MISMATCH if was_poor else _POOR_MISMATCH)
        reasons = [POOR_FIT] if is_poor else []
        for index, gain in enumerate(gains.tolist()):
            if abs(gain - 1) > self._gain_fault:
                error = cmath.log(gain)
                part = "phase" if abs(error.imag) > abs(error.real) else "gain"
                reasons.append(f"channel {channels[index]}: {part} jump or miscalibration")
        wanted = finding.wanted
        images = [] if isinstance(wanted, Faint) else self._chooser.images_of(wanted, finding.fit)
        return _Digest(finding, images, places, gains.copy(), tuple(reasons))


@kernel
def _measure(
    responses: Complex,
    powers: Real,
    noise_power: float,
    unwanted: Complex,
    response: Complex,
    power: float,
) -> tuple[Real, float]:
    """Each source's power over the noise in one channel, in dB, and the wanted one's SINR."""
    levels_db = np.zeros(len(powers))
    for source in range(len(powers)):
        level = powers[source] / noise_power * dense.energy(responses[source]) / len(response)
        levels_db[source] = 10 * np.log10(level)
    gain = dense.inner(response, dense.solve(dense.cholesky(unwanted), response)).real
    return levels_db, power * gain
