"""One weight update: from the snapshots gathered since the last one to `Weights`."""

import logging

from streamproc.array.coupling import CouplingLookup
from streamproc.array.geometry import Geometry
from streamproc.config import Config
from streamproc.covariance.accumulator import Batch
from streamproc.messages.results import Weights
from streamproc.methods.base import Method
from streamproc.pipeline.covariance import CovarianceStage
from streamproc.pipeline.incm import reconstruct
from streamproc.pipeline.lookup import LookupStage
from streamproc.pipeline.publishing import Outcome, adapted, publish
from streamproc.pipeline.weights import WeightsStage
from streamproc.receivers.wiring import Receivers

log = logging.getLogger(__name__)

SOLVER_FAILED = "solver: failed"


class Solver:
    """The stages after ingest, with all that they carry between updates. One thread at a time."""

    def __init__(self, config: Config, geometry: Geometry, receivers: Receivers) -> None:
        self.lookup = LookupStage(geometry, receivers)
        self.covariance = CovarianceStage(geometry, receivers)
        self.weights = [WeightsStage(config, receivers) for _ in config.scene.looks]

    def update(self, batch: Batch, method: Method, table: CouplingLookup) -> Weights:
        if batch.afresh:
            self._forget(method, table)
        manifold, coupling = self.lookup.presume(batch.shape, table)
        reasons = [*coupling.reasons, *filter(None, [batch.pose.problem])]
        try:
            if observed := self.covariance.observe(batch, manifold, method.scene, reasons):
                solution = reconstruct(observed, method)
                doubts = self.lookup.learn(batch.shape, solution.estimate.acp)
                beams = [
                    adapted(stage.adapt(beam, observed.terms), beam, observed.terms, doubts)
                    for stage, beam in zip(self.weights, (solution, *solution.further), strict=True)
                ]
                return publish(batch, method, coupling.name, reasons, beams)
        except Exception as error:  # whatever went wrong, the beam must go on
            log.error("the solver failed on block %d: %r", batch.seq, error)
            reasons.append(SOLVER_FAILED)
            self._forget(method, table)
        beams = [
            Outcome(stage.hold(manifold, look, batch.pose.to_array))
            for stage, look in zip(self.weights, method.scene.looks, strict=True)
        ]
        return publish(batch, method, coupling.name, reasons, beams)

    def _forget(self, method: Method, table: CouplingLookup) -> None:
        self.lookup.forget()
        self.covariance.forget()
        method.forget()
        for stage in self.weights:
            stage.forget()
        table.reset()
