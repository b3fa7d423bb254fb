"""The beamformers that are a line or two each."""

import numpy as np

from streamproc.kernels.linalg import loaded
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.subspace import split


class Conventional(Method):
    """Delay and sum: w ∝ C a. It does not adapt."""

    def solve(self, observation: Observation) -> Solution:
        response = self.presumed(observation)
        return Solution(response, np.eye(len(response), dtype=complex))


class SampleMatrixInversion(Method):
    """Plain MVDR: w ∝ R̂⁻¹ C a."""

    def solve(self, observation: Observation) -> Solution:
        return Solution(self.presumed(observation), observation.covariance)


class DiagonalLoading(Method):
    """w ∝ (R̂ + γI)⁻¹ C a, with γ set by `loading_db` above the estimated noise."""

    def solve(self, observation: Observation) -> Solution:
        noise_power = split(observation.covariance, observation.snapshots).noise_power
        return Solution(
            self.presumed(observation),
            loaded(observation.covariance, noise_power * 10 ** (self.settings.loading_db / 10)),
            Estimate(noise_power=noise_power),
        )


class Eigenspace(Method):
    """w ∝ R̂⁻¹ E Eᴴ C a: the presumed response is projected on the signal subspace E."""

    def solve(self, observation: Observation) -> Solution:
        presumed = self.presumed(observation)
        # The method is told how many sources there are, as in the literature: a weak wanted
        # source that goes uncounted would be projected away.
        listed = 1 + len(self.scene.interferers_deg or ())
        subspace = split(observation.covariance, observation.snapshots, listed)
        response = (subspace.vectors.conj() @ presumed) @ subspace.vectors
        response *= np.linalg.norm(presumed) / np.linalg.norm(response)
        estimate = Estimate(source_count=subspace.count, noise_power=subspace.noise_power)
        return Solution(response, observation.covariance, estimate)
