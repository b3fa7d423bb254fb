"""Algorithm 1 of the paper, with the corrections that docs/method.md lists."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from streamproc.array.aperture import aperture_of, focus_of
from streamproc.array.geometry import Geometry, directions, sources_at
from streamproc.array.manifold import Manifold
from streamproc.array.sectors import capon_step_deg, sector_grid, shape_offsets
from streamproc.array.sky import cone_grid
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
    from streamproc.methods.shape_fit.survey import Survey

# A found source's sector, in beamwidths, since its angle is known far better than a hint's.
_FOUND_REACH = 0.2


class MultiDomainIncm(Method):
    def __init__(self, config: Config, geometry: Geometry) -> None:
        super().__init__(config, geometry)
        self._solve_qcqp = SOLVERS[self.settings.qcqp_solver]
        self._step_deg = capon_step_deg(geometry, self.settings.angle_step_deg)
        self._shapes = shape_offsets(np.sign(geometry.acp_error), self.settings.acp_grid_points)
        self._aperture, self._focus = aperture_of(geometry), focus_of(geometry)
        self._elements = Manifold.uncoupled(geometry)
        self._survey: Survey | None = None
        self._hints = self._centres = sources_at(directions(self.scene.interferers_deg or []))
        self._reach_deg = self.scene.interferer_error_deg
        if not self.scene.hints_suffice(geometry):
            from streamproc.methods.shape_fit import survey  # not compiled unless needed

            self._survey, self._centres = (
                survey.Survey(config, geometry, follows=False),
                self._hints[:0],
            )
            self._reach_deg = min(self._reach_deg, _FOUND_REACH * geometry.beamwidth_deg)
        self._sector_sum = self._make_sum(self._centres)
        self._coupling: Complex | None = None
        self._presumed_at: list[float] | None = None
        self._multiplier = 0.0

    def forget(self) -> None:
        self._multiplier = 0.0
        if self._survey is not None:
            self._survey.forget()
            self._move_sectors(self._hints[:0])

    def solve(self, observation: Observation) -> Solution:
        centres, found, reasons = self._find(observation)
        self._move_sectors(centres)
        coupling, acp = observation.manifold.coupling, observation.manifold.acp
        precision, noise_power = invert(observation.covariance, observation.snapshots)
        if self._coupling is not coupling:
            self._coupling, self._adjoint = coupling, coupling.conj().T
            self._dual = np.ascontiguousarray(solve_hermitian(coupling @ self._adjoint, coupling))
        look = self.look(observation)
        if self._presumed_at != (at := acp.tolist() + look.tolist()):
            self._presumed_at, elements = at, replace(self._elements, acp=acp)
            self._presumed = elements.rows(sources_at(look))[0]
            self._slopes = elements.phase_slopes(sources_at(look))[:, 0]

        element_precision = self._adjoint.dot(precision).dot(coupling)
        summed = self._sector_sum(element_precision, acp)
        incm = loaded(coupling.dot(summed).dot(self._adjoint), noise_power)
        problem = Problem(
            precision, element_precision, incm, coupling, self._dual, self._presumed, self._slopes
        )
        outcome = alternate(problem, self._solve_qcqp, self._multiplier)
        self._multiplier = outcome.multiplier
        return Solution(outcome.response, incm, Estimate(**found, noise_power=noise_power), reasons)

    def _find(self, observation: Observation) -> tuple[Real, dict[str, Any], tuple[str, ...]]:
        """The sectors' centres, as rows of [u, κ] in the array's axes; findings; and doubts."""
        if self._survey is None:
            to_array = observation.to_array
            return (
                (self._hints if to_array is None else sources_at(to_array @ self._hints[:, :3].T)),
                {},
                (),
            )
        from streamproc.methods.shape_fit.places import places_of

        subspace = split(observation.covariance, observation.snapshots)
        view, choices, *_ = self._survey.update(observation, subspace)
        sources = np.zeros((0, 4)) if view.fit is None else view.fit.sources
        wanted = choices[0].wanted if isinstance(choices[0].wanted, list) else []
        # The shape step only shares the correction with e⊥, so its ACPs are no estimate.
        found = {"acp": view.acp, **places_of(view, choices, self.scene.nearest_m is not None)}
        return np.delete(sources, wanted, axis=0), found, choices[0].reasons

    def _move_sectors(self, centres: Real) -> None:
        """Centre the sectors anew, unless all are within half a step: the tables take time."""
        if centres is self._centres:
            return
        if centres.shape == self._centres.shape:
            moves = centres - self._centres
            turns = np.linalg.norm(moves[:, :3] @ self._aperture.metric.T, axis=1)
            limit = self._step_deg / self.geometry.beamwidth_deg / 2
            if (turns + np.abs(moves[:, 3]) * self._focus < limit).all():
                return
        self._centres, self._sector_sum = centres, self._make_sum(centres)

    def _make_sum(self, centres: Real) -> SectorSum:
        reach, step = np.radians([self._reach_deg, self._step_deg])
        sectors: list[Real] = [np.zeros((0, 4))]
        for centre in centres:
            sectors.append(sources_at(cone_grid(self._aperture, centre[:3], reach, step)[0]))
            sectors[-1][:, 3] = centre[3]
        sources = np.vstack(sectors)
        # A sector weighs the same, whether it is an arc or a disc.
        arcs = len(centres) * len(sector_grid(0, reach, step))
        step_deg = self._step_deg * arcs / max(len(sources), 1)
        return SectorSum(self.geometry, sources, step_deg, self._shapes)
