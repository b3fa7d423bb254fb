"""`incm`: covariance reconstruction and steering vector estimation, after Gu and Leshem (2012)."""

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.config import Config
from streamproc.kernels.linalg import loaded
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.complement import Complement
from streamproc.methods.md_incm.reconstruction import SectorSum
from streamproc.methods.qcqp import SOLVERS
from streamproc.methods.subspace import invert


class GuLeshem(Method):
    """Capon's spectrum is summed everywhere but in the look sector, at the presumed shape."""

    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._sky = Complement(config, geometry)
        self._solve_qcqp = SOLVERS[self.settings.qcqp_solver]

    def solve(self, observation: Observation) -> Solution:
        if self._sky.move_to(self.look(observation)):
            sky, one_shape = self._sky, np.zeros((1, self.geometry.acp_count))
            self._sector_sum = SectorSum(self.geometry, sky.outside, sky.step_deg, one_shape)
        precision, noise_power = invert(observation.covariance, observation.snapshots)
        manifold = observation.manifold
        coupling, adjoint = manifold.coupling, manifold.coupling.conj().T
        summed = coupling @ self._sector_sum(adjoint @ precision @ coupling, manifold.acp) @ adjoint
        # The sum has almost no noise in the directions that no angle excites.
        incm = loaded(summed, noise_power)
        presumed = self.presumed(observation)
        response, _ = self._solve_qcqp(precision, incm, presumed, presumed, 0.0)
        return Solution(response, incm, Estimate(noise_power=noise_power))
