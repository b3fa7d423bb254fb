"""Stage 3, covariance: new snapshots join the memory, and the receivers are judged by it."""

from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Real
from streamproc.config.scene import SceneConfig
from streamproc.covariance.accumulator import Batch
from streamproc.covariance.memory import Memory
from streamproc.covariance.moments import Moments
from streamproc.covariance.steadiness import Steadiness
from streamproc.kernels.clipping import clipping_channels
from streamproc.methods.base import ROUTINE_SHARE, Observation, Solution
from streamproc.methods.subspace import Subspace
from streamproc.pipeline.conditioning import Conditioning
from streamproc.receivers.alignment import ALL_OUT_OF_STEP
from streamproc.receivers.diagnosis import facing_of
from streamproc.receivers.health import Health, assess, describe
from streamproc.receivers.offsets import Offsets, is_wanted_carrier, with_offset_nulled
from streamproc.receivers.watch import News, Watch
from streamproc.receivers.wiring import Receivers

_MOST_LOOK_POINTS = 257
# While every block is tested for steadiness, a verdict stands until this share of R̂ is new.
_STEADY_SHARE = 0.75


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

    def restore(self, solution: Solution) -> None:
        """Add what was kept from the method to each beam's unwanted covariance."""
        images = self.terms.images()
        for beam in (solution, *solution.further):
            if images is not None:
                beam.unwanted = beam.unwanted + images
            if self.offset is not None:
                beam.unwanted = with_offset_nulled(beam.unwanted, beam.response, self.offset)


class CovarianceStage:
    def __init__(self, geometry: Geometry, receivers: Receivers, decimation: int = 1) -> None:
        self._geometry, self._receivers = geometry, receivers
        self._memory = Memory(geometry, decimation)
        self._offsets = Offsets(geometry.channels)
        self._facing = facing_of(geometry, receivers.elements)
        self._watch = Watch(receivers, bool(len(self._facing)))
        self._health: Health | None = None
        self._assessed_at = self._end = 0.0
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
        interval, self._end = batch.end - (0.0 if batch.afresh else self._end), batch.end
        if batch.renewed:
            self.forget()
        if batch.non_finite is not None:
            reasons += describe(np.flatnonzero(batch.non_finite), "NaN or infinite samples")
        if batch.moments is None:
            reasons.append("input: silent" if batch.non_finite is None else "input: unusable")
            return None
        if batch.latest and self._memory.would_smear(batch.latest):
            batch = batch._replace(moments=batch.latest)
        watch = self._watch
        news = watch.take_in(batch, self._memory.moments, self._health, manifold)
        moments, health = self._remember(batch, news)
        if watch.alignment.is_lost:
            reasons.append(ALL_OUT_OF_STEP)
            return None
        reasons += health.reasons + watch.reasons()
        if len(health.channels) < 2:
            reasons.append("input: fewer than two working channels")
            return None
        self.view = View(moments, manifold)

        offset = None
        redundancy = watch.colour.redundancy
        if self._offsets.update(news.fresh, health, redundancy):
            offset = self._offsets.mean[health.channels]
            sectors = self._look_sectors(scene, manifold, batch.pose.to_array)
            if any(is_wanted_carrier(offset, each[health.channels], health) for each in sectors):
                offset = None
            else:
                reasons += describe(self._offsets.affected(health), "DC offset")
        terms = Conditioning(health, watch, offset is not None, batch.exponent)
        observation = terms.observe(moments, manifold, batch)
        observation.interval = interval
        observation.is_filled = moments.span >= redundancy.filling
        return Observed(observation, terms, None if offset is None else terms.offset(offset))

    def learn(self, observed: Observed, gains: Complex | None) -> None:
        """Take in what the method made of the channels' gains, (M,)."""
        if gains is not None and self._watch.boards.factors is not None:
            self._watch.boards.reconcile(gains, observed.observation.channels)

    def steadiness(self, observed: Observed, at_rest: Subspace) -> Steadiness | None:
        """The test that later snapshots must pass; None while any receiver needs watching."""
        terms, watch = observed.terms, self._watch
        if terms.health.reasons or terms.has_offsets or watch.reasons():
            return None
        if terms.health.expectation is None:
            return None
        sources = terms.sources(observed.observation, at_rest)
        return Steadiness(sources, watch.colour.redundancy.noise)

    def remember_steady(self, batch: Batch) -> None:
        """Take in a batch that has passed that test."""
        fresh, self._end = batch.moments, batch.end
        assert fresh is not None
        if (redundancy := self._watch.colour.redundancy.noise) != 1:
            fresh = fresh._replace(redundancy=redundancy)
        self._watch.history.add_unexamined(batch.newest, batch.exponent)
        self._memory.merge(fresh, batch.keep, batch.shape.acp.tolist(), has_changed=False)

    def forget(self) -> None:
        self._memory.clear()
        self._offsets.clear()
        self._watch = Watch(self._receivers, bool(len(self._facing)))
        self._health = None

    def _remember(self, batch: Batch, news: News) -> tuple[Moments, Health]:
        """Merge the news into the memory, dropping what no longer holds, and judge the channels."""
        earlier, allowed, acp = self._health, self._receivers.allowed, batch.shape.acp.tolist()
        self._memory.least_span = self._watch.colour.redundancy.filling
        if news.step is not None:
            self._memory.turn(news.step)
        moments = self._memory.merge(news.fresh, news.keep, acp, news.has_changed, batch.longest)
        share = _STEADY_SHARE if batch.is_steady else ROUTINE_SHARE
        is_recent = batch.end - self._assessed_at < share * moments.span
        is_routine = is_recent and not news.needs_verdict
        if earlier and earlier.expectation and is_routine and not earlier.reasons:
            return moments, earlier.with_moments(moments)
        clipping = clipping_channels(batch.newest if batch.raw is None else batch.raw)
        self._assessed_at, slipped = batch.end, self._watch.alignment.faults
        levels = self._receivers.calibration.noise_levels
        health = assess(
            self._judged(moments), allowed, self._facing, clipping, slipped, earlier, levels
        )
        is_back = earlier and earlier.excluded.keys() - health.excluded.keys()
        if is_back and moments is not news.fresh:
            # The memory holds that channel as it was when sick.
            self._memory.clear()
            moments = self._memory.merge(news.fresh, 0.0, acp, has_changed=False)
            health = assess(
                self._judged(moments), allowed, self._facing, clipping, slipped, health, levels
            )
        self._health = health
        return moments, health

    def _judged(self, moments: Moments) -> Moments:
        """Until narrow sources have filled their dimensions, the noise's cannot be told."""
        redundancy = self._watch.colour.redundancy
        is_filled = moments.span >= redundancy.filling
        return moments if is_filled else moments._replace(redundancy=redundancy.sources)

    def _look_sectors(
        self, scene: SceneConfig, manifold: Manifold, to_array: Real | None
    ) -> list[Complex]:
        """For each beam, the responses across its look sector and a step beyond, (channels, n)."""
        sectors = []
        for look in scene.looks:
            step_deg = self._geometry.beamwidth_deg / 8
            reach_deg = look.look_error_deg + step_deg
            points = min(2 * round(reach_deg / step_deg) + 3, _MOST_LOOK_POINTS)
            azimuths_deg = look.look_deg + np.linspace(-reach_deg, reach_deg, points)
            sectors.append(
                manifold.response(azimuths_deg, look.look_elevation_deg, to_array=to_array)
            )
        return sectors
