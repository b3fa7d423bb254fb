"""The doubly constrained robust Capon beamformer of Li, Stoica and Wang."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from streamproc.array.geometry import sources_at
from streamproc.array.sky import rim
from streamproc.arraytypes import Complex, Real
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.subspace import split

# Where the sectors allow almost any response, the sphere would take in the interferers too.
_LEAST_CORRELATION = 0.5
_MOST_CORRELATION = 0.999


class DoublyConstrainedCapon(Method):
    """The response b with the most Capon power, given ‖b‖ = ‖b̄‖ and ‖b − b̄‖² ≤ ε.

    ε is the smallest that covers the stated look and shape errors.
    """

    def solve(self, observation: Observation) -> Solution:
        subspace = split(observation.covariance, observation.snapshots, len(observation.channels))
        presumed = self.presumed(observation)
        length = np.linalg.norm(presumed)
        correlation = self._worst_correlation(observation, presumed / length)
        coordinates = _strongest_within(
            subspace.values, subspace.vectors.conj() @ presumed / length, correlation
        )
        return Solution(
            length * coordinates @ subspace.vectors,
            observation.covariance,
            Estimate(noise_power=subspace.noise_power),
        )

    def _worst_correlation(self, observation: Observation, presumed: Complex) -> float:
        """1 − ε / (2‖b̄‖²), over the edges of the look sector and of the ACP errors."""
        manifold, reach = observation.manifold, np.radians(self.scene.look_error_deg)
        edges = sources_at(rim(self.look(observation), reach))
        errors = np.diag(self.geometry.acp_error)
        shapes = manifold.acp + np.array([errors.sum(0), -errors.sum(0), *errors, *-errors])
        responses = np.vstack([replace(manifold, acp=acp).rows(edges) for acp in shapes])
        worst = np.min(np.abs(responses @ presumed.conj()) / np.linalg.norm(responses, axis=1))
        return float(np.clip(worst, _LEAST_CORRELATION, _MOST_CORRELATION))


def _strongest_within(values: Real, presumed: Complex, correlation: float) -> Complex:
    """Minimise Σ |zᵢ|² / λᵢ over unit z with Re(z̄ᴴz) ≥ `correlation`, in R̂'s eigenbasis."""
    gaps = values[0] / values - 1

    def candidate(log_shift: float) -> Complex:
        scaled: Complex = presumed / (gaps + np.exp(log_shift))
        return scaled / np.linalg.norm(scaled)

    def surplus(log_shift: float) -> float:
        return float(np.vdot(presumed, candidate(log_shift)).real - correlation)

    lowest, highest = -40.0, 40.0  # from the principal eigenvector to the presumed response
    if surplus(lowest) >= 0:
        return candidate(lowest)
    return candidate(brentq(surplus, lowest, highest))
