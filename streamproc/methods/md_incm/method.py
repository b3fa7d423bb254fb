"""Algorithm 1 of the paper, with the corrections that docs/method.md lists."""

from typing import TYPE_CHECKING

import numpy as np

from streamproc.array.geometry import Geometry, directions, wrap_deg
from streamproc.array.sectors import capon_step_deg, sector_grid, shape_offsets
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.kernels.linalg import loaded, solve_hermitian
from streamproc.messages.results import Estimate
from streamproc.methods.base import Method, Observation, Solution
from streamproc.methods.md_incm.alternation import Problem, alternate
from streamproc.methods.md_incm.reconstruction import SectorSum
from streamproc.methods.qcqp import SOLVERS
from streamproc.methods.subspace import invert, split

if TYPE_CHECKING:
    from streamproc.methods.shape_fit.finder import SourceFinder

# A found source's sector, in beamwidths, since its angle is known far better than a hint's.
_FOUND_REACH = 0.2


class MultiDomainIncm(Method):
    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._solve_qcqp = SOLVERS[self.settings.qcqp_solver]
        self._step_deg = capon_step_deg(geometry, self.settings.angle_step_deg)
        self._shapes = shape_offsets(geometry.acp_error, self.settings.acp_grid_points)
        levers_m = geometry.basis_m * geometry.acp_error[:, None, None]
        self._slopes = geometry.wavenumber * levers_m @ directions(self.scene.look_deg)
        self._finder: SourceFinder | None = None
        self._centres_deg = self.scene.interferers_deg or []
        self._reach_deg = self.scene.interferer_error_deg
        if self.scene.interferers_deg is None:
            from streamproc.methods.shape_fit import finder  # not compiled unless needed

            self._finder = finder.SourceFinder(config, geometry, self.search_deg)
            self._reach_deg = min(self._reach_deg, _FOUND_REACH * geometry.beamwidth_deg)
        self._sector_sum = self._make_sum()
        self._coupling: Complex | None = None
        self._acp: list[float] | None = None
        self._multiplier = 0.0

    def forget(self) -> None:
        self._multiplier = 0.0
        if self._finder is not None:
            self._finder.forget()

    def solve(self, observation: Observation) -> Solution:
        found_deg, found_acp = self._find_sectors(observation)
        coupling, acp = observation.manifold.coupling, observation.manifold.acp
        precision, noise_power = invert(observation.covariance, observation.snapshots)
        if self._coupling is not coupling:
            self._coupling, self._adjoint = coupling, coupling.conj().T
            self._dual = np.ascontiguousarray(solve_hermitian(coupling @ self._adjoint, coupling))
        if self._acp != acp.tolist():
            self._acp = acp.tolist()
            self._presumed = self.geometry.steering(self.scene.look_deg, acp)

        element_precision = self._adjoint.dot(precision).dot(coupling)
        summed = self._sector_sum(element_precision, acp)
        incm = loaded(coupling.dot(summed).dot(self._adjoint), noise_power)
        problem = Problem(
            precision, element_precision, incm, coupling, self._dual, self._presumed, self._slopes
        )
        outcome = alternate(problem, self._solve_qcqp, self._multiplier)
        self._multiplier = outcome.multiplier
        estimate = Estimate(
            source_count=None if found_deg is None else len(found_deg),
            angles_deg=found_deg,
            # The shape step only shares the correction with e⊥, so its ACPs are no estimate.
            acp=found_acp,
            noise_power=noise_power,
        )
        return Solution(outcome.response, incm, estimate)

    def _find_sectors(self, observation: Observation) -> tuple[Real | None, Real | None]:
        """Without hints, centre the sectors on the interferers found; return angles and ACPs."""
        if self._finder is None:
            return None, None
        subspace = split(observation.covariance, observation.snapshots)
        finding = self._finder.find(observation, subspace)
        angles = finding.fit.parameters.angles if finding.fit else np.zeros(0)
        angles_deg, wanted = np.degrees(angles), []
        if isinstance(finding.wanted, int):
            wanted = self._finder.images_of(finding.wanted, angles)
        # On the grid's own steps, so that a steady scene keeps its tables.
        step_deg = self._step_deg
        centres_deg = (np.round(np.delete(angles_deg, wanted) / step_deg) * step_deg).tolist()
        if centres_deg != self._centres_deg:
            self._centres_deg = centres_deg
            self._sector_sum = self._make_sum()
        return wrap_deg(angles_deg), finding.acp

    def _make_sum(self) -> SectorSum:
        step_deg = self._step_deg
        angles_deg = np.add.outer(self._centres_deg, sector_grid(0.0, self._reach_deg, step_deg))
        return SectorSum(self.geometry, angles_deg.ravel(), step_deg, self._shapes)
