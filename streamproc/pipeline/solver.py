"""One weight update: from the snapshots gathered since the last one to `Weights`."""

import logging
import traceback
from typing import TYPE_CHECKING

import numpy as np

from streamproc.array.coupling import CouplingLookup
from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.config import Config
from streamproc.covariance.accumulator import Batch
from streamproc.covariance.steadiness import Steadiness
from streamproc.messages.results import Weights
from streamproc.methods.base import Method, Solution
from streamproc.pipeline.covariance import CovarianceStage, Observed
from streamproc.pipeline.incm import reconstruct
from streamproc.pipeline.lookup import LookupStage
from streamproc.pipeline.publishing import Outcome, adapted, publish
from streamproc.pipeline.standing import Standing
from streamproc.pipeline.weights import WeightsStage
from streamproc.receivers.wiring import Receivers

if TYPE_CHECKING:
    from streamproc.pipeline.pilot import PilotStage
    from streamproc.pipeline.subbands import SubbandStage

log = logging.getLogger(__name__)

SOLVER_FAILED = "solver: failed"
FILLING = "filters: waiting for more samples"


class Solver:
    """The stages after ingest, with all that they carry between updates. One thread at a time."""

    def __init__(self, config: Config, geometry: Geometry, receivers: Receivers) -> None:
        self.standing = Standing(geometry)
        self.lookup = LookupStage(geometry, receivers)
        decimation = config.band.decimation * config.beamformer.subbands
        self.covariance = CovarianceStage(geometry, receivers, decimation)
        self.weights = [WeightsStage(config, receivers) for _ in config.scene.looks]
        self.subbands: SubbandStage | None = None
        self.pilot: PilotStage | None = None

    def update(self, batch: Batch, method: Method, table: CouplingLookup) -> Weights:
        may_stand = not (self.pilot and self.pilot.is_due)
        if may_stand and (weights := self.standing.renewed(batch, (method, table))):
            self.covariance.remember_steady(batch)
            return weights
        if may_stand and self.standing.is_steady:
            batch = batch._replace(is_steady=True)
        with np.errstate(all="ignore"):  # the result is checked
            weights, steadiness = self._solve(batch, method, table)
        self.standing.take(batch, weights, steadiness, (method, table))
        return weights

    def _solve(
        self, batch: Batch, method: Method, table: CouplingLookup
    ) -> tuple[Weights, Steadiness | None]:
        """The full update; and, if its weights may stand, the test for that."""
        if batch.afresh:
            self._forget(method, table)
        if method.longest_memory:
            batch = batch._replace(longest=method.longest_memory)
        manifold, coupling = self.lookup.presume(batch.shape, table)
        reasons = [*coupling.reasons, *filter(None, [batch.pose.problem])]
        try:
            if observed := self.covariance.observe(batch, manifold, method.scene, reasons):
                if self.subbands:
                    observed = self.subbands.sharpen(observed)
                solution = reconstruct(observed, method, batch, self.pilot)
                beams = self._adapted(batch, method, observed, solution)
                weights = publish(batch, method, coupling.name, reasons, beams)
                # Sub-bands have to see every block.
                if solution.at_rest and not self.subbands:
                    return weights, self.covariance.steadiness(observed, solution.at_rest)
                return weights, None
        except Exception as error:  # whatever went wrong, the beam must go on
            at = traceback.extract_tb(error.__traceback__)[-3:]
            where = " > ".join(f"{frame.name}:{frame.lineno}" for frame in at)
            log.error("the solver failed on block %d: %r, in %s", batch.seq, error, where)
            reasons.append(SOLVER_FAILED)
            self._forget(method, table)
        held = self._held(batch, method, manifold)
        return publish(batch, method, coupling.name, reasons, held), None

    def _adapted(
        self, batch: Batch, method: Method, observed: Observed, solution: Solution
    ) -> list[Outcome]:
        doubts = self.lookup.learn(batch.shape, solution.estimate.acp, 1 + self.standing.stood)
        self.covariance.learn(observed, solution.estimate.gains)
        beams = [
            adapted(stage.adapt(beam, observed.terms), beam, observed.terms, doubts)
            for stage, beam in zip(self.weights, (solution, *solution.further), strict=True)
        ]
        if self.subbands and (view := self.covariance.view):
            return self.subbands.adapt(observed, view.moments.weight, method, solution, beams)
        return beams

    def wait(self, batch: Batch, method: Method, table: CouplingLookup) -> Weights:
        """For a batch with no snapshots, at the start of a run."""
        manifold, coupling = self.lookup.presume(batch.shape, table)
        return publish(batch, method, coupling.name, [FILLING], self._held(batch, method, manifold))

    def _held(self, batch: Batch, method: Method, manifold: Manifold) -> list[Outcome]:
        looks, to_array = method.scene.looks, batch.pose.to_array
        beams = [
            Outcome(stage.hold(manifold, look, to_array))
            for stage, look in zip(self.weights, looks, strict=True)
        ]
        return self.subbands.hold(manifold, looks, to_array, beams) if self.subbands else beams

    def _forget(self, method: Method, table: CouplingLookup) -> None:
        self.lookup.forget()
        self.covariance.forget()
        method.forget()
        for stage in self.weights:
            stage.forget()
        if self.subbands:
            self.subbands.forget()
        if self.pilot:
            self.pilot.forget()
        table.reset()
