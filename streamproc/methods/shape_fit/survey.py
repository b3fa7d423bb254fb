"""From a covariance to its sources, their tracks, and each beam's choice among them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.config.scene import Look
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel
from streamproc.methods.aside import Aside, at_once
from streamproc.methods.base import ROUTINE_SHARE, Observation
from streamproc.methods.shape_fit.choice import Choice, Chooser
from streamproc.methods.shape_fit.faint import Faint
from streamproc.methods.shape_fit.finder import DOUBTFUL_MISMATCH, Located, SourceFinder
from streamproc.methods.shape_fit.fitting import Fit, signal_of, still_fits
from streamproc.methods.shape_fit.foresight import Foreseen, foresee
from streamproc.methods.shape_fit.labels import label
from streamproc.methods.shape_fit.scope import Scope
from streamproc.methods.shape_fit.separation import Spectrum, separate
from streamproc.methods.shape_fit.starts import no_walls
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace
from streamproc.tracks.crossings import sharp_memory_s
from streamproc.tracks.lock import INCUMBENT
from streamproc.tracks.track import Now, Sighting
from streamproc.tracks.tracker import Tracker

# How far a source's place wanders from fit to fit even without noise, in beamwidths.
_LEAST_BLUR = 0.004
# A source this near a beam's track, in beamwidths, speaks for a fit.
_SAME_PLACE = 0.125
# A channel: fewer would cost more than the smear.
_LEAST_SNAPSHOTS = 4
# A view stands for this long, while no source has moved so many beamwidths, and the shape's
# telemetry by no more than this share of its error.
_VIEW_S, _STILL, _SAME_SHAPE = 0.004, 0.02, 0.02
_UP = np.array([0.0, 0.0, 1.0])


class Surveyed(NamedTuple):
    view: View
    """The same object as last time, for as long as that stands."""
    choices: list[Choice]
    responses: Complex
    """Of the fit's sources, in this covariance, (d, M)."""
    powers: Real


class Survey:
    """With `follows` false, no beam follows its source, whatever the config says."""

    def __init__(self, config: Config, geometry: Geometry, follows: bool = True) -> None:
        self.scope = Scope(config, geometry)
        self._looks, self._follows = config.scene.looks, follows
        self._snapshot_s = config.beamformer.subbands / config.beam_rate_hz
        # Sub-bands take their nulls from the view's places and gains, which must then be fresh.
        self._view_s = _VIEW_S if config.beamformer.subbands == 1 else 0.0
        self.forget()

    def forget(self) -> None:
        self._finder, self.tracker = SourceFinder(self.scope), Tracker()
        self._choosers = [
            Chooser(self.scope, beam, self._follows and look.follow)
            for beam, look in enumerate(self._looks)
        ]
        self._last: Surveyed | None = None
        self._fitted_at = -math.inf
        self._viewed: tuple[float, Indices | None, Real] = 0.0, None, np.zeros(0)
        self._clock: tuple[int, float, float] | None = None

    def take_over(self, earlier: "Survey") -> None:
        """Keep the sources and their tracks, and the lock of each beam that was not steered."""
        self._finder, self.tracker, self._clock = earlier._finder, earlier.tracker, earlier._clock
        self._finder.scope = self.scope
        for beam, chooser in enumerate(earlier._choosers):
            if all(
                getattr(self._looks[beam], key) == getattr(earlier._looks[beam], key)
                for key in Look.model_fields
            ):
                self._choosers[beam], chooser.scope = chooser, self.scope

    def update(
        self, observation: Observation, subspace: Subspace, aside: Aside = at_once
    ) -> Surveyed:
        self.scope.update(observation)
        found, responses, powers = None, subspace.vectors, subspace.values[:0]
        if subspace.count:
            found = self._find(observation, subspace, aside)
            responses, powers = _separated(found, observation, subspace)
        last = self._last
        if last and found and self._still_stands(last.view, found, observation):
            view, choices = last.view, last.choices
            if not any(isinstance(choice.wanted, Faint) for choice in choices):
                return Surveyed(view, choices, responses, powers)
            view = view._replace(responses=responses)
        else:
            levels = levels_db(responses, powers, subspace.noise_power)
            view = self._view(observation, found, responses, levels)
            self._viewed = observation.end, observation.channels, observation.manifold.acp
        choices = [chooser.choose(view, observation, subspace) for chooser in self._choosers]
        self._last = Surveyed(view, choices, responses, powers)
        return self._last

    def longest_memory(self, view: View) -> float | None:
        """In snapshots, if a source is passing a beam's, and a long memory would mix the two."""
        wanted = [chooser.lock.track for chooser in self._choosers if chooser.lock.track]
        memory_s = min(
            (sharp_memory_s(own, view.tracks, view.now) for own in wanted), default=math.inf
        )
        least = _LEAST_SNAPSHOTS * len(view.parameters.gains)
        return None if memory_s == math.inf else max(memory_s / self._snapshot_s, least)

    def is_at_rest(self, surveyed: Surveyed) -> bool:
        """Whether every beam is locked on a source that counts, and no source moves."""
        return (
            all(chooser.lock.is_firm for chooser in self._choosers)
            and not any(isinstance(choice.wanted, Faint) for choice in surveyed.choices)
            and not any(track.is_moving for track in surveyed.view.tracks)
        )

    def foresee(self, view: View, snapshots: float) -> Foreseen:
        """For the next `snapshots`."""
        return foresee(view, self.tracker.pausing(view.now), snapshots * self._snapshot_s)

    def _find(self, observation: Observation, subspace: Subspace, aside: Aside) -> Located:
        """The last fit, if that is recent and still explains the data; or else a new one."""
        snapshots, finder = observation.snapshots, self._finder
        signal = signal_of(subspace.vectors, subspace.values, subspace.noise_power, snapshots)
        if (
            (last := finder.last)
            and observation.end - self._fitted_at < ROUTINE_SHARE * snapshots
            and observation.channels is finder.channels
            and len(last.fit.responses) == subspace.count
            and still_fits(last.fit, signal)
        ):
            return last
        self._fitted_at = observation.end
        support = partial(self._support, now=self._now(observation))
        return finder.find(observation.manifold.model(), signal, observation, support, aside)

    def _still_stands(self, view: View, found: Located, observation: Observation) -> bool:
        """Whether the sources are so nearly where they were that the tracks would not change."""
        viewed_at, channels, acp = self._viewed
        if view.fit is None or observation.channels is not channels:
            return False
        age, is_locked = observation.end - viewed_at, all(c.lock.is_firm for c in self._choosers)
        is_recent = is_locked and age * self._snapshot_s < self._view_s
        if is_recent and acp is not (manifold := observation.manifold).acp:
            slack = _SAME_SHAPE * manifold.geometry.acp_error
            is_recent = bool((np.abs(manifold.acp - acp) <= slack).all())
        if not (is_recent or age < ROUTINE_SHARE * observation.snapshots):
            return False
        if view.fit is found.fit:
            return True
        now, then = found.fit.sources, view.fit.sources
        return len(now) == len(then) and _farthest(now, then, view.now.metric) < _STILL

    def _view(
        self, observation: Observation, found: Located | None, responses: Complex, levels: Real
    ) -> View:
        model, finder, tracker = observation.manifold.model(), self._finder, self.tracker
        now = self._now(observation)
        held = [t for each in self._choosers for t in (each.lock.track, each.lock.former) if t]
        if found is None:
            tracker.update([], now, held)
            return View(model, finder.carried_over(observation), now, [], responses)
        fit = found.fit
        labellings = tuple(label(finder.priors(0), fit, each) for each in self.scope.sectors)
        tracker.update(_sightings(found, responses, levels, labellings[0].listed), now, held)
        if any(track.is_moving for track in tracker.heard):
            found.walls = no_walls(len(levels))  # they would hold it in the sector it was found in
        trusts = not tracker.attitude.is_suspect and now.attitude_error < math.pi
        fitted = fit, labellings, finder.acp, found.mismatch
        return View(model, fit.parameters, now, tracker.heard, responses, *fitted, trusts)

    def _support(self, fit: Fit, now: Now) -> float:
        """The log likelihood of a fit's sources being where they are."""
        labelling = label(self._finder.priors(0), fit, self.scope.sectors[0])
        support = labelling.support
        if track := self._choosers[0].lock.track:
            place = track.flown_on(now.t_s)
            is_near = [now.apart(u, place) < _SAME_PLACE for u in fit.sources[:, :3]]
            support = np.where(is_near, np.maximum(support, 0) + INCUMBENT, support)
        return labelling.without + max(float(support.max()), 0.0)

    def _now(self, observation: Observation) -> Now:
        """Time goes by the snapshots, or by the blocks' clock where that shows some missing."""
        t_ns, end, end_s = self._clock or (observation.t_ns, observation.end, 0.0)
        end_s += max((observation.end - end) * self._snapshot_s, (observation.t_ns - t_ns) / 1e9)
        self._clock = observation.t_ns, observation.end, end_s
        lag_s = (observation.end - observation.centre) * self._snapshot_s
        t_s = max(end_s - lag_s, self._last.view.now.t_s if self._last else -math.inf)
        aperture, to_array = self.scope.aperture, observation.to_array
        # An upright panel's other side is its back, which is not searched.
        has_sides = to_array is not None and aperture.dimensions == 2 and aperture.is_level
        mirror = _UP if has_sides else None
        return Now(t_s, 2 * lag_s, aperture.metric, to_array, observation.attitude_error, mirror)


def _farthest(now: Real, then: Real, metric: Real) -> float:
    """The longest of the sources' moves, in beamwidths."""
    return max(math.hypot(*move) for move in (now - then)[:, :3].dot(metric.T).tolist())


def _separated(
    found: Located, observation: Observation, subspace: Subspace
) -> tuple[Complex, Real]:
    fit, basis, noise_power = found.fit, subspace.vectors, subspace.noise_power
    is_doubtful = found.mismatch > DOUBTFUL_MISMATCH and subspace.count > 1
    samples = observation.recent_samples() if is_doubtful else basis[:0]
    excess = subspace.values[: subspace.count] - noise_power
    return separate(fit, Spectrum(basis, excess, noise_power, observation.snapshots), samples)


def _sightings(found: Located, responses: Complex, levels: Real, listed: Real) -> list[Sighting]:
    fit = found.fit
    errors = ((fit.mismatch + fit.resolution) / fit.responses.shape[1]).tolist()
    rows = zip(fit.sources[:, :3], levels.tolist(), errors, responses, listed.tolist(), strict=True)
    return [
        Sighting(u, level_db, _LEAST_BLUR + math.sqrt(0.6 * error), response, bool(hints))
        for u, level_db, error, response, hints in rows
    ]


@kernel
def levels_db(responses: Complex, powers: Real, noise_power: float) -> Real:
    """Each source's power over the noise in one channel."""
    levels = np.zeros(len(powers))
    for source in range(len(powers)):
        level = powers[source] / noise_power * dense.energy(responses[source]) / responses.shape[1]
        levels[source] = 10 * np.log10(max(level, 1e-30))
    return levels
