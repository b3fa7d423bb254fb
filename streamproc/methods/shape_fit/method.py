"""`shape-fit`: weights from sources, shape and receiver gains that are fitted to the data."""

import cmath
import math

import numpy as np

from streamproc.array.geometry import Geometry, wrap_deg
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.shape_fit.faint import Faint
from streamproc.methods.shape_fit.finder import DOUBTFUL_MISMATCH, Finding, SourceFinder
from streamproc.methods.shape_fit.separation import Spectrum, separate
from streamproc.methods.subspace import split
from streamproc.results import Estimate

POOR_FIT = "model: poor fit (multipath, or a wrong coupling table or geometry)"

# The mismatch above which the fit is called poor, and below which it is good again.
_POOR_MISMATCH, _FAIR_MISMATCH = 0.006, 0.003
# A gain is named once it is this many standard deviations out, and at least this far from 1.
_GAIN_DEVIATIONS, _LEAST_GAIN_FAULT = 4.0, 0.3


class ShapeFit(Method):
    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._finder = SourceFinder(config, geometry, self.search_deg)
        deviation = math.sqrt(self._finder.gain_variance)
        self._gain_fault = max(_GAIN_DEVIATIONS * deviation, _LEAST_GAIN_FAULT)
        self._is_poor = False

    def forget(self) -> None:
        self._finder.forget()
        self._is_poor = False

    def solve(self, observation: Observation) -> Solution:
        subspace = split(observation.covariance, observation.snapshots)
        finding = self._finder.find(observation, subspace)
        noise_power, count, wanted = subspace.noise_power, subspace.count, finding.wanted
        basis, excess = subspace.vectors[:count], subspace.values[:count] - noise_power

        responses, powers = basis, excess
        if finding.fit is not None:
            is_doubtful = finding.mismatch > DOUBTFUL_MISMATCH and count > 1
            samples = observation.recent_samples() if is_doubtful else basis[:0]
            spectrum = Spectrum(basis, excess, noise_power, observation.snapshots)
            responses, powers = separate(finding.fit, spectrum, samples)
        if isinstance(wanted, Faint):
            # The whole signal subspace is interference, so the model need not be trusted with it.
            response, power = wanted.response, wanted.power * noise_power
            unwanted = _rebuild(basis, excess, noise_power)
        else:
            assert finding.fit is not None
            images = self._finder.images_of(wanted, finding.fit.parameters.angles)
            response, power, interference = (
                responses[max(images, key=powers.item)],
                0.0,
                powers.copy(),
            )
            for source in images:
                power, interference[source] = power + powers[source], 0.0
            unwanted = _rebuild(responses, interference, noise_power)
        levels_db, gain = _measure(responses, powers / noise_power, unwanted, response)
        estimate = _estimate(finding, levels_db, noise_power, float(power * gain))
        return Solution(response, unwanted, estimate, self._reasons(finding, observation.channels))

    def _reasons(self, finding: Finding, channels: Indices) -> tuple[str, ...]:
        self._is_poor = finding.mismatch > (_FAIR_MISMATCH if self._is_poor else _POOR_MISMATCH)
        reasons = [POOR_FIT] if self._is_poor else []
        if finding.fit is not None:
            for index, gain in enumerate(finding.fit.parameters.gains.tolist()):
                if abs(gain - 1) > self._gain_fault:
                    error = cmath.log(gain)
                    part = "phase" if abs(error.imag) > abs(error.real) else "gain"
                    reasons.append(f"channel {channels[index]}: {part} jump or miscalibration")
        return tuple(reasons)


def _estimate(finding: Finding, levels_db: Real, noise_power: float, sinr: float) -> Estimate:
    fit = finding.fit
    return Estimate(
        source_count=len(levels_db),
        angles_deg=np.zeros(0) if fit is None else wrap_deg(np.degrees(fit.parameters.angles)),
        powers_db=levels_db,
        wanted_deg=(math.degrees(finding.wanted_angle) + 180) % 360 - 180,
        acp=finding.acp,
        gains=None if fit is None else fit.parameters.gains.copy(),
        noise_power=noise_power,
        sinr_db=10 * math.log10(sinr) if sinr > 0 else None,
        fit_quality=None if fit is None else 1 / (1 + finding.mismatch),
    )


@kernel
def _rebuild(responses: Complex, powers: Real, noise_power: float) -> Complex:
    """σ²I + Σ p b bᴴ."""
    channels = responses.shape[1]
    covariance = dense.zero_matrix(channels, channels)
    for row in range(channels):
        covariance[row, row] = noise_power
        for source in range(len(responses)):
            share = responses[source, row] * powers[source]
            for column in range(channels):
                covariance[row, column] += share * responses[source, column].conjugate()
    return covariance


@kernel
def _measure(
    responses: Complex, powers: Real, unwanted: Complex, response: Complex
) -> tuple[Real, float]:
    """Each source's power in one channel in dB, and the SINR of a unit source at `response`."""
    levels_db = np.zeros(len(powers))
    for source in range(len(powers)):
        level = powers[source] * dense.energy(responses[source]) / len(response)
        levels_db[source] = 10 * np.log10(level)
    return levels_db, dense.inner(response, dense.solve(dense.cholesky(unwanted), response)).real
