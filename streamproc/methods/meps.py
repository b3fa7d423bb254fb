"""`meps`: reconstruction from the maximum entropy power spectrum.

After Mohammadzadeh, Nascimento, de Lamare and Kukrer (2020), doi:10.1109/LSP.2020.2994527.
"""

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.kernels.linalg import loaded
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.complement import Complement
from streamproc.methods.subspace import invert


class MaximumEntropy(Method):
    """Q = Σ P b bᴴ outside the look sector, and the response is the same sum inside it times C ā.

    The spectrum is P = r₁ / |bᴴr|², where r is the first column of R̂⁻¹ and r₁ its first entry.
    """

    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._sky = Complement(config, geometry)
        self._manifold: Manifold | None = None

    def solve(self, observation: Observation) -> Solution:
        sky, manifold, last = self._sky, observation.manifold, self._manifold
        if (
            sky.move_to(self.look(observation))
            or last is None
            or last.coupling is not manifold.coupling
            or last.acp.tolist() != manifold.acp.tolist()
        ):
            self._manifold = manifold
            self._inside, self._outside = manifold.rows(sky.inside), manifold.rows(sky.outside)
        precision, noise_power = invert(observation.covariance, observation.snapshots)
        inside, outside, presumed = self._inside, self._outside, self.presumed(observation)
        powers = _spectrum(outside, precision[:, 0]) * np.radians(sky.step_deg)
        # The sum has almost no noise in the directions that no angle excites.
        incm = loaded((outside.T * powers) @ outside.conj(), noise_power)
        response = (_spectrum(inside, precision[:, 0]) * (inside.conj() @ presumed)) @ inside
        response *= np.linalg.norm(presumed) / np.linalg.norm(response)
        return Solution(response, incm, Estimate(noise_power=noise_power))


def _spectrum(responses: Complex, column: Complex) -> Real:
    floor = 1e-12 * np.linalg.norm(responses, axis=1) * np.linalg.norm(column)
    powers: Real = column[0].real / np.maximum(np.abs(responses.conj() @ column), floor) ** 2
    return powers
