"""Stage 3, covariance: new snapshots join the memory, and the receivers are judged by it."""

from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.array.sectors import sector_grid
from streamproc.arraytypes import Complex
from streamproc.config.scene import SceneConfig
from streamproc.covariance.accumulator import Batch
from streamproc.covariance.memory import Memory
from streamproc.covariance.moments import Moments
from streamproc.kernels.clipping import clipping_channels
from streamproc.methods.base import ROUTINE_SHARE, Observation
from streamproc.pipeline.conditioning import Conditioning
from streamproc.receivers.health import Health, assess, describe
from streamproc.receivers.offsets import Offsets, resembles
from streamproc.receivers.wiring import Receivers


class View(NamedTuple):
    """What the last good update was made from, on all channels, for displays."""

    moments: Moments
    manifold: Manifold

    @property
    def covariance(self) -> Complex:
        return self.moments.scatter / self.moments.weight


class Observed(NamedTuple):
    observation: Observation
    terms: Conditioning
    """The way back from the observation's terms to the input's."""
    offset: Complex | None
    """The DC offsets in the observation's terms, (M,), if they matter."""


class CovarianceStage:
    def __init__(self, geometry: Geometry, receivers: Receivers) -> None:
        self._geometry, self._receivers = geometry, receivers
        self._memory = Memory(geometry)
        self._offsets = Offsets(geometry.channels)
        self._health: Health | None = None
        self._assessed_at = 0.0
        self.view: View | None = None

    @property
    def noise_power(self) -> float:
        """A rough figure from the last update; 0 if unknown."""
        health = self._health
        return health.noise_power if health else 0.0

    def observe(
        self, batch: Batch, manifold: Manifold, scene: SceneConfig, reasons: list[str]
    ) -> Observed | None:
        """What a method may see, or None if the batch leaves nothing. Appends to `reasons`."""
        if batch.renewed:
            self.forget()
        if batch.non_finite is not None:
            reasons += describe(np.flatnonzero(batch.non_finite), "NaN or infinite samples")
        if batch.moments is None:
            reasons.append("input: silent" if batch.non_finite is None else "input: unusable")
            return None
        moments, health = self._remember(batch, batch.moments)
        reasons += health.reasons
        if len(health.channels) < 2:
            reasons.append("input: fewer than two working channels")
            return None
        self.view = View(moments, manifold)

        offset = self._find_offset(batch.moments, health, scene, manifold, reasons)
        terms = Conditioning(health, offset is not None, batch.exponent, self._geometry.channels)
        observation = terms.observe(moments, manifold, batch)
        return Observed(observation, terms, None if offset is None else terms.as_observed(offset))

    def forget(self) -> None:
        self._memory.clear()
        self._offsets.clear()
        self._health = None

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
        clipping = clipping_channels(batch.newest if batch.raw is None else batch.raw)
        self._assessed_at = batch.end
        health = assess(moments, allowed, clipping, earlier)
        if earlier and moments is not fresh and earlier.excluded.keys() - health.excluded.keys():
            # A channel is back, but the memory holds it as it was when sick.
            self._memory.clear()
            moments = self._memory.merge(fresh, 0.0, acp, has_changed=False)
            health = assess(moments, allowed, clipping, health)
        self._health = health
        return moments, health

    def _find_offset(
        self,
        fresh: Moments,
        health: Health,
        scene: SceneConfig,
        manifold: Manifold,
        reasons: list[str],
    ) -> Complex | None:
        """The DC offsets of the channels in use, if they matter."""
        if not self._offsets.update(fresh, health):
            return None
        offset = self._offsets.mean[health.channels]
        step_deg = max(self._geometry.beamwidth_deg / 4, scene.look_error_deg / 128)
        look_deg = sector_grid(scene.look_deg, scene.look_error_deg, step_deg)
        if resembles(offset, manifold.response(look_deg)[health.channels]):
            return None
        reasons += describe(self._offsets.affected(health), "DC offset")
        return offset
