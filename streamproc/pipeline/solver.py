"""One weight update: from the snapshots gathered since the last one to `Weights`."""

import logging

from streamproc.array.coupling import CouplingLookup
from streamproc.array.geometry import Geometry
from streamproc.covariance.accumulator import Batch
from streamproc.messages.results import Estimate, Weights
from streamproc.methods.base import Method
from streamproc.pipeline.covariance import CovarianceStage
from streamproc.pipeline.incm import reconstruct
from streamproc.pipeline.lookup import LookupStage
from streamproc.pipeline.weights import WeightsStage
from streamproc.receivers.wiring import Receivers

log = logging.getLogger(__name__)

SOLVER_FAILED = "solver: failed"


class Solver:
    """The stages after ingest, with all that they carry between updates. One thread at a time."""

    def __init__(self, geometry: Geometry, receivers: Receivers) -> None:
        self.lookup = LookupStage(geometry, receivers)
        self.covariance = CovarianceStage(geometry, receivers)
        self.weights = WeightsStage(receivers)

    def update(self, batch: Batch, method: Method, table: CouplingLookup) -> Weights:
        if batch.afresh:
            self._forget(method, table)
        manifold, coupling = self.lookup.presume(batch.shape, table)
        reasons, w, estimate = list(coupling.reasons), None, Estimate()
        try:
            if observed := self.covariance.observe(batch, manifold, method.scene, reasons):
                solution = reconstruct(observed, method)
                w = self.weights.adapt(solution, observed.terms)
                estimate = observed.terms.input_estimate(solution.estimate)
                reasons += solution.reasons + self.lookup.learn(batch.shape, estimate.acp)
        except Exception as error:  # whatever went wrong, the beam must go on
            log.error("the solver failed on block %d: %r", batch.seq, error)
            reasons.append(SOLVER_FAILED)
            self._forget(method, table)
        return Weights(
            w=self.weights.hold(manifold, method.scene.look_deg) if w is None else w,
            seq=batch.seq,
            t_ns=batch.t_ns,
            method=method.settings.method,
            state="held" if w is None else "degraded" if reasons else "ok",
            reasons=tuple(reasons),
            acp=batch.shape.acp,
            mcm=coupling.name,
            estimate=estimate,
        )

    def _forget(self, method: Method, table: CouplingLookup) -> None:
        for stage in (self.lookup, self.covariance, method, self.weights):
            stage.forget()
        table.reset()
