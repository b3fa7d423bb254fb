"""One weight update: from the snapshots gathered since the last one to `Weights`."""

import cmath
import logging
from typing import NamedTuple

import numpy as np

from streamproc.array.coupling import Coupling, CouplingLookup
from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.array.sectors import sector_grid
from streamproc.arraytypes import Complex
from streamproc.kernels.clipping import clipping_channels
from streamproc.methods.base import ROUTINE_SHARE, Method, mvdr
from streamproc.receivers import Receivers
from streamproc.results import Estimate, State, Weights
from streamproc.tracking.accumulator import Batch
from streamproc.tracking.conditioning import Conditioning
from streamproc.tracking.continuity import Continuity
from streamproc.tracking.health import Health, assess, describe
from streamproc.tracking.memory import Memory
from streamproc.tracking.moments import Moments
from streamproc.tracking.offsets import Offsets, resembles, with_offset_nulled
from streamproc.tracking.shape import ShapeTracker

log = logging.getLogger(__name__)

SOLVER_FAILED = "solver: failed"


class View(NamedTuple):
    """What the last good update was made from, on all channels, for displays."""

    moments: Moments
    manifold: Manifold

    @property
    def covariance(self) -> Complex:
        return self.moments.scatter / self.moments.weight


class Solver:
    """Holds everything that is carried from update to update. One thread at a time."""

    def __init__(self, geometry: Geometry, receivers: Receivers) -> None:
        self._geometry, self._receivers = geometry, receivers
        self._memory = Memory(geometry)
        self._offsets = Offsets(geometry.channels)
        self._shape = ShapeTracker(geometry)
        self._continuity = Continuity()
        self._health: Health | None = None
        self._assessed_at = 0.0
        self._wired: tuple[Coupling, Complex] | None = None
        self._last_good: Complex | None = None
        self.view: View | None = None

    @property
    def noise_power(self) -> float:
        """A rough figure from the last update; 0 if unknown."""
        health = self._health
        return health.noise_power if health else 0.0

    def update(self, batch: Batch, method: Method, lookup: CouplingLookup) -> Weights:
        if batch.afresh:
            self._forget(method, lookup)
        acp, unbiased_acp = self._shape.presume(batch.shape)
        coupling = lookup.at(unbiased_acp)
        manifold = Manifold(self._geometry, acp, self._wire(coupling))
        reasons = list(coupling.reasons)
        if batch.non_finite is not None:
            reasons += describe(np.flatnonzero(batch.non_finite), "NaN or infinite samples")
        try:
            adapted = self._adapt(batch, method, manifold, reasons)
        except Exception as error:  # whatever went wrong, the beam must go on
            log.error("the solver failed on block %d: %r", batch.seq, error)
            reasons.append(SOLVER_FAILED)
            self._forget(method, lookup)
            adapted = None
        state: State = "held" if adapted is None else "degraded" if reasons else "ok"
        w, estimate = adapted or (self._held(method, manifold), Estimate())
        w.setflags(write=False)
        self._last_good = w
        return Weights(
            w=w,
            seq=batch.seq,
            t_ns=batch.t_ns,
            method=method.settings.method,
            state=state,
            reasons=tuple(reasons),
            acp=batch.shape.acp,
            mcm=coupling.name,
            estimate=estimate,
        )

    def _forget(self, method: Method, lookup: CouplingLookup) -> None:
        for part in (self._memory, self._offsets, self._shape, self._continuity):
            part.clear()
        method.forget()
        lookup.reset()
        self._health = None

    def _wire(self, coupling: Coupling) -> Complex:
        if self._wired is None or self._wired[0] is not coupling:
            self._wired = coupling, self._receivers.wire(coupling.matrix)
        return self._wired[1]

    def _held(self, method: Method, manifold: Manifold) -> Complex:
        """The last good weights or, before there are any, a plain beam at the look direction."""
        if self._last_good is not None:
            return self._last_good
        allowed, w = self._receivers.allowed, np.zeros(self._geometry.channels, dtype=complex)
        response = manifold.response(method.scene.look_deg)[allowed]
        w[allowed] = response / np.vdot(response, response)
        return w

    def _adapt(
        self, batch: Batch, method: Method, manifold: Manifold, reasons: list[str]
    ) -> tuple[Complex, Estimate] | None:
        """New weights, or None if the batch cannot give any. Appends to `reasons`."""
        if batch.moments is None:
            reasons.append("input: silent" if batch.non_finite is None else "input: unusable")
            return None
        moments, health = self._remember(batch, batch.moments)
        reasons += health.reasons
        if len(health.channels) < 2:
            reasons.append("input: fewer than two working channels")
            return None
        self.view = View(moments, manifold)

        offset = self._find_offset(batch.moments, health, method, manifold, reasons)
        terms = Conditioning(health, offset is not None, batch.exponent, self._geometry.channels)
        solution = method.solve(terms.observe(moments, manifold, batch))
        unwanted = solution.unwanted
        if offset is not None:
            unwanted = with_offset_nulled(unwanted, solution.response, terms.as_observed(offset))
        factor = self._continuity.factor(terms.input_response(solution.response))
        w = terms.input_weights(mvdr(unwanted, solution.response)) * (1 / factor.conjugate())
        power = complex(np.vdot(w, w))
        if not (cmath.isfinite(power) and power):
            raise FloatingPointError("the weights are not finite")
        reasons += solution.reasons + self._shape.learn(batch.shape, solution.estimate.acp)
        return w, terms.input_estimate(solution.estimate)

    def _remember(self, batch: Batch, fresh: Moments) -> tuple[Moments, Health]:
        """Merge `fresh` into the memory, dropping what no longer holds, and judge the channels."""
        earlier, allowed, acp = self._health, self._receivers.allowed, batch.shape.acp.tolist()
        has_changed = bool(
            earlier and earlier.expectation and earlier.expectation.is_broken_by(fresh)
        )
        moments = self._memory.merge(fresh, batch.keep, acp, has_changed)
        is_recent = batch.end - self._assessed_at < ROUTINE_SHARE * moments.snapshots
        if earlier and earlier.expectation and is_recent and not (has_changed or earlier.reasons):
            return moments, earlier.with_moments(moments)
        clipping, self._assessed_at = clipping_channels(batch.newest), batch.end
        health = assess(moments, allowed, clipping, earlier)
        if earlier and moments is not fresh and earlier.excluded.keys() - health.excluded.keys():
            # A channel is back, but the memory holds it as it was when sick.
            self._memory.clear()
            moments = self._memory.merge(fresh, 0.0, acp, has_changed=False)
            health = assess(moments, allowed, clipping, health)
        self._health = health
        return moments, health

    def _find_offset(
        self, fresh: Moments, health: Health, method: Method, manifold: Manifold, reasons: list[str]
    ) -> Complex | None:
        """The DC offsets of the channels in use, if they matter."""
        if not self._offsets.update(fresh, health):
            return None
        offset, scene = self._offsets.mean[health.channels], method.scene
        step_deg = max(self._geometry.beamwidth_deg / 4, scene.look_error_deg / 128)
        look_deg = sector_grid(scene.look_deg, scene.look_error_deg, step_deg)
        if resembles(offset, manifold.response(look_deg)[health.channels]):
            return None
        reasons += describe(self._offsets.affected(health), "DC offset")
        return offset
