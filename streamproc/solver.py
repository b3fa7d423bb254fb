"""One weight update: from the snapshots gathered since the last one to `Weights`."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from streamproc.array.coupling import Coupling, CouplingLookup
from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.array.sectors import sector_grid
from streamproc.arraytypes import Block, Complex, Indices, Mask, Real
from streamproc.kernels.clipping import clipping_channels
from streamproc.methods.base import Method, Observation, mvdr
from streamproc.receivers import Receivers
from streamproc.results import Estimate, State, Weights
from streamproc.tracking.continuity import Continuity
from streamproc.tracking.health import Health, assess, describe
from streamproc.tracking.memory import Memory, restrict
from streamproc.tracking.moments import Moments
from streamproc.tracking.offsets import Offsets, resembles, with_offset_nulled
from streamproc.tracking.shape import ShapeTracker
from streamproc.tracking.telemetry import Shape

log = logging.getLogger(__name__)

SOLVER_FAILED = "solver: failed"


@dataclass(eq=False)
class Batch:
    """The blocks that arrived since the last update."""

    seq: int
    t_ns: int
    shape: Shape
    newest: Block
    moments: Moments | None
    """None if none had usable samples."""
    exponent: int
    """The samples were divided by 2**exponent."""
    keep: float
    """How much these blocks have aged everything before them."""
    non_finite: Mask | None
    afresh: bool
    """Nothing from earlier updates is to be used."""


@dataclass(frozen=True, eq=False)
class View:
    """What the last good update was made from, on all channels, for displays."""

    covariance: Complex
    manifold: Manifold


class Solver:
    """Holds everything that is carried from update to update. One thread at a time."""

    def __init__(self, geometry: Geometry, receivers: Receivers) -> None:
        self._geometry, self._receivers = geometry, receivers
        self._memory = Memory(geometry)
        self._offsets = Offsets(geometry.channels)
        self._shape = ShapeTracker(geometry)
        self._continuity = Continuity()
        self._health: Health | None = None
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
        acp = self._shape.presume(batch.shape)
        coupling = lookup.at(acp)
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
        w.flags.writeable = False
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
        allowed = self._receivers.allowed
        response = manifold.response(method.scene.look_deg)[allowed]
        return self._spread(response / np.vdot(response, response), allowed)

    def _adapt(
        self, batch: Batch, method: Method, manifold: Manifold, reasons: list[str]
    ) -> tuple[Complex, Estimate] | None:
        """New weights, or None if the batch cannot give any. Appends to `reasons`."""
        if batch.moments is None:
            reasons.append("input: silent" if batch.non_finite is None else "input: unusable")
            return None
        moments, health = self._remember(batch, batch.moments)
        reasons += health.reasons
        channels = health.channels
        if len(channels) < 2:
            reasons.append("input: fewer than two working channels")
            return None

        covariance = moments.scatter / moments.weight
        self.view = View(covariance, manifold)
        offset = self._find_offset(batch.moments, moments, health, method, manifold, reasons)
        if offset is not None:
            mean = moments.total / moments.weight
            covariance = covariance - np.outer(mean, mean.conj())
        scale = np.ones(len(channels)) if health.scale is None else health.scale
        observation, level = _observe(
            covariance, moments.snapshots, channels, scale, manifold, batch
        )

        solution = method.solve(observation)
        unwanted = solution.unwanted
        if offset is not None:
            offset = offset * scale / math.sqrt(level)
            unwanted = with_offset_nulled(unwanted, solution.response, offset)
        w = self._spread(scale * mvdr(unwanted, solution.response), channels)
        if not np.isfinite(w).all():
            raise FloatingPointError("the weights are not finite")
        w /= self._continuity.factor(self._spread(solution.response / scale, channels)).conjugate()
        reasons += solution.reasons + self._shape.learn(batch.shape, solution.estimate.acp)
        return w, self._in_input_terms(solution.estimate, channels, level, batch.exponent)

    def _remember(self, batch: Batch, fresh: Moments) -> tuple[Moments, Health]:
        """Merge `fresh` into the memory, dropping what no longer holds, and judge the channels."""
        earlier, allowed, keep = self._health, self._receivers.allowed, batch.keep
        if earlier and earlier.expectation and earlier.expectation.is_broken_by(fresh):
            keep = 0.0
        clipping = clipping_channels(batch.newest)
        moments = self._memory.merge(fresh, keep, batch.shape.acp)
        health = assess(moments, allowed, clipping, earlier)
        if keep > 0 and earlier and earlier.excluded.keys() - health.excluded.keys():
            # A channel is back, but the memory holds it as it was when sick.
            moments = self._memory.merge(fresh, 0.0, batch.shape.acp)
            health = assess(moments, allowed, clipping, health)
        self._health = health
        return moments, health

    def _find_offset(
        self,
        fresh: Moments,
        moments: Moments,
        health: Health,
        method: Method,
        manifold: Manifold,
        reasons: list[str],
    ) -> Complex | None:
        """The DC offsets of the channels in use, if they matter."""
        expectation = health.expectation
        if expectation is None or not self._offsets.update(fresh, moments, expectation):
            return None
        offset, scene = self._offsets.mean[health.channels], method.scene
        look_deg = sector_grid(
            scene.look_deg, scene.look_error_deg, self._geometry.beamwidth_deg / 4
        )
        if resembles(offset, manifold.response(look_deg)[health.channels]):
            return None
        reasons += describe(self._offsets.affected(moments, expectation), "DC offset")
        return offset

    def _spread(self, values: Complex, channels: Indices) -> Complex:
        """`values` of the channels in use, with zeros for the others."""
        if len(channels) == self._geometry.channels:
            return values
        spread = np.zeros(self._geometry.channels, dtype=complex)
        spread[channels] = values
        return spread

    def _in_input_terms(
        self, estimate: Estimate, channels: Indices, level: float, exponent: int
    ) -> Estimate:
        noise_power, gains = estimate.noise_power, estimate.gains
        if noise_power is not None:
            # Past float64's range there is no figure to give.
            fits = abs(exponent) <= 256
            noise_power = math.ldexp(noise_power * level, 2 * exponent) if fits else None
        return replace(
            estimate,
            noise_power=noise_power,
            gains=None if gains is None else self._spread(gains, channels),
        )


def _observe(
    covariance: Complex,
    snapshots: float,
    channels: Indices,
    scale: Real,
    manifold: Manifold,
    batch: Batch,
) -> tuple[Observation, float]:
    """The channels in use, levelled by `scale` and normalised; and the power divided out."""
    covariance = restrict(covariance, channels) * (scale[:, None] * scale)
    level = covariance.trace().real / len(channels)
    in_use = Manifold(manifold.geometry, manifold.acp, manifold.coupling[channels] * scale[:, None])
    return Observation(
        covariance / level,
        snapshots,
        channels,
        in_use,
        lambda: np.ascontiguousarray(
            batch.newest[-4096:, channels] * (scale / math.sqrt(level)), dtype=complex
        ),
    ), level
