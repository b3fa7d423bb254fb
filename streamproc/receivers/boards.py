"""Boards whose channels jump or drift in phase together, as when a synthesiser relocks.

A board's channels are neighbours in the input. If one phase for each run of neighbours turns the
sources of a moment ago into those of now, and no turn or bend of the array does, then the sources
have not moved and the receivers have. The method is shown samples with those phases taken out.
"""

import math

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.covariance.moments import Moments
from streamproc.covariance.rationing import Ration
from streamproc.receivers.health import Health
from streamproc.receivers.rephasing import Leak, Sources, runs_that_explain, sources_of

_LEAST_SNAPSHOTS = 48
# A board that has moved is followed at every update, until it has been still for this many.
_CLOSE_UPDATES = 32
# New power, in noise powers, that calls for a look at the phases.
_LEAST_LEAK = 0.3
# Covariances whose phases agree less than this have jumped: a half of the array by about 15°.
_AGREEMENT = 0.985
_FAR_BETTER = 4.0
_NEGLIGIBLE_RAD, _NAMED_RAD, _SUDDEN_RAD = 0.04, 0.3, 0.5


class _Reference:
    """The sources as they were at some moment, and the phases that were in force."""

    def __init__(self, moments: Moments, factors: Complex, health: Health) -> None:
        self.moments, self.factors = moments, factors
        self.misses = 0
        self._sources: tuple[Indices, Sources] | None = None
        # Kept, since a jump upsets the noise levels that are estimated after it.
        self._scale = np.ones(len(factors))
        self._scale[health.channels] = 1.0 if health.scale is None else health.scale
        self.expect(health)

    def expect(self, health: Health) -> None:
        """Have `is_left_by` compare with what is remembered now."""
        assert health.expectation is not None
        self._expectation, self._usual = health.expectation, 0.0

    def is_left_by(self, fresh: Moments) -> bool:
        """Whether `fresh` has power outside the sources as they were. One product, to be cheap."""
        channels, precision, mean, snapshots = self._expectation
        size, scatter = len(channels), fresh.scatter
        if size < len(scatter):
            scatter = scatter.take(channels, 0).take(channels, 1)
        if not self._usual:
            self._usual = size / (1 - size / snapshots) + np.vdot(mean, precision @ mean).real
        chance = 4 * math.sqrt(size / fresh.snapshots + size / snapshots)
        excess = np.vdot(precision, scatter).real / fresh.weight - self._usual
        return bool(excess > max(chance, _LEAST_LEAK))

    def sources(self, channels: Indices) -> Sources:
        if self._sources is None or not np.array_equal(self._sources[0], channels):
            self._sources = channels, self.sources_in(self.moments, channels)
        return self._sources[1]

    def sources_in(self, moments: Moments, channels: Indices) -> Sources:
        scale = self._scale[channels]
        return sources_of(moments.centred(channels) * np.outer(scale, scale), moments.snapshots)


class Boards:
    def __init__(self, elements: Indices) -> None:
        """`elements` is the element on each channel."""
        self._elements = elements
        self._factors = self._ones = np.ones(len(elements), dtype=complex)
        self._reference: _Reference | None = None
        self._lately: list[tuple[Moments, Complex]] = []
        self._gathered: Moments | None = None
        self._groups: Indices | None = None
        self._close = self._in_use = 0
        self._is_due = self._is_sudden = False
        self._jumps, self._drifts = Ration(3, 32), Ration(8, 64)

    @property
    def factors(self) -> Complex | None:
        """What has become of each channel's phase since the start, (channels,), if anything."""
        return None if self._factors is self._ones else self._factors

    def affected(self) -> Indices:
        return np.flatnonzero(np.abs(np.angle(self._factors)) > _NAMED_RAD)

    def update(
        self, fresh: Moments, memory: Moments, health: Health, manifold: Manifold, has_changed: bool
    ) -> Complex | None:
        """The factors, (channels,), that take `memory` to `fresh`, if boards have moved."""
        self._jumps.tick(fresh.weight)
        self._drifts.tick(fresh.weight)
        if len(health.channels) > self._in_use:  # what is kept holds a channel as it was when sick
            self._drop_references()
        self._in_use = len(health.channels)
        least = max(_LEAST_SNAPSHOTS, 2 * len(health.channels))
        if has_changed and not self._is_sudden and self._may_have_jumped(fresh):
            self._reference, self._gathered = _Reference(*self._lately[0], health), None
            self._is_due = self._is_sudden = True
        elif self._reference is not None and not self._is_due:
            self._is_due = bool(self._close) or (
                self._drifts.is_available
                and self._reference.is_left_by(fresh)
                and self._drifts.spend()
            )

        step, latest = None, fresh if fresh.snapshots >= least else memory
        if self._is_due:
            gathered = self._gathered = fresh.plus(self._gathered, 1.0) if self._gathered else fresh
            if gathered.snapshots >= least:
                step = self._look(gathered, health, manifold)
                latest, self._gathered = gathered, None
        elif self._reference is None and self._drifts.is_available and latest.snapshots >= least:
            self._reference = _Reference(latest, self._factors, health)
        # The one before last, since the last may hold the beginning of a change.
        if step is not None:
            self._lately = []
        if latest.snapshots >= least:
            self._lately = [*self._lately[-1:], (latest, self._factors)]
        return step

    def reconcile(self, gains: Complex, channels: Indices) -> None:
        """Drop the phases if a fit's `gains` on `channels` undo them, as after a missed jump."""
        factors = self._factors[channels]
        is_turned, net = np.abs(np.angle(factors)) > _NAMED_RAD, factors * gains
        turned, rest = np.flatnonzero(is_turned), np.flatnonzero(~is_turned)
        if not (len(turned) and len(rest)):
            return
        # Against a neighbour, since a ramp of phase across the array trades with the angles.
        neighbours = rest[np.abs(turned[:, None] - rest).argmin(axis=1)]
        left = np.abs(np.angle(net[turned] * net[neighbours].conj()))
        if (left < np.abs(np.angle(factors[turned])) / 4).all():
            self._factors, self._close = self._ones, 0
            self._drop_references()

    def _drop_references(self) -> None:
        self._reference, self._lately, self._gathered = None, [], None
        self._is_due = self._is_sudden = False

    def _may_have_jumped(self, fresh: Moments) -> bool:
        if not (self._lately and self._jumps.is_available):
            return False
        before, now = self._lately[0][0].scatter, fresh.scatter
        whole = np.vdot(np.abs(before), np.abs(now)).real
        own = np.vdot(before.diagonal(), now.diagonal()).real
        has_turned = np.vdot(before, now).real - own < _AGREEMENT * (whole - own)
        return bool(has_turned) and self._jumps.spend()

    def _look(self, gathered: Moments, health: Health, manifold: Manifold) -> Complex | None:
        reference, channels = self._reference, health.channels
        assert reference is not None
        earlier = reference.sources(channels)
        later = reference.sources_in(gathered, channels).within(len(earlier.errors))
        known = (self._factors / reference.factors)[channels]
        found: Complex | None = None
        self._close = max(self._close - 1, 0)
        if later is not None and len(channels) > 2:
            leak = Leak.between(earlier, later)
            found = self._explain(leak, known, later, self._motions(manifold, channels))
        if found is None:
            reference.misses += 1
            if reference.misses > 1:  # the first may have held both sides of a jump
                self._drifts.spend()
                self._reference, self._is_due, self._is_sudden = None, False, False
            return None
        reference.misses, self._is_due, self._is_sudden = 0, False, False
        reference.expect(health)
        if found is known:
            return None
        before, factors = self._factors, self._factors.copy()
        factors[channels] = found * reference.factors[channels]
        factors[channels] /= _commonest(factors[channels])
        is_back = np.abs(np.angle(factors)).max() < _NEGLIGIBLE_RAD
        self._factors = self._ones if is_back and not self._close else factors
        return np.asarray(self._factors / before)

    def _explain(self, leak: Leak, known: Complex, later: Sources, motions: Real) -> Complex | None:
        """The phases since the reference: `known` unless they clearly differ; None if none fit."""
        unexplained, groups = leak.at(known), self._groups
        is_following = self._close and groups is not None and len(groups) == len(known)
        if not is_following and unexplained < 2 * leak.chance:
            return known
        limit = leak.limit(unexplained)
        if groups is None or not is_following or leak.at(leak.best(groups)) > limit:
            is_following, groups = False, runs_that_explain(leak, limit)
        if groups is None:
            return None
        found = leak.best(groups)
        if unexplained - (left := leak.at(found)) < leak.chance / 4:
            return found
        # Enough runs can mimic the ramp of a turn, so they must do far better than a ramp does.
        step, rest = found / known, leak._replace(form=leak.form * np.outer(known, known.conj()))
        margin = rest.at(rest.best_along(motions, step)) - left
        if margin < leak.chance / 2 + _FAR_BETTER * max(left - leak.freedom, 0.0):
            if margin < -leak.chance / 2 or left > leak.chance:
                return None
            # Either will do. But several sources do not all leap at once.
            is_abrupt = self._is_sudden and np.abs(np.angle(step / step[0])).max() > _SUDDEN_RAD
            if not (is_following or (is_abrupt and later.vectors.shape[1] > 1)):
                return known  # more of the same will tell
        self._groups, self._close = groups, _CLOSE_UPDATES
        return found

    def _motions(self, manifold: Manifold, channels: Indices) -> Real:
        """The patterns of phase that a turn or a bend of the array can make, (M, n)."""
        geometry = manifold.geometry
        columns = np.concatenate([geometry.positions(manifold.acp), *geometry.basis_m], axis=1)
        return np.asarray(geometry.wavenumber * columns[self._elements[channels]])


def _commonest(factors: Complex) -> complex:
    """The factor that most channels share; the first such, if there are several."""
    sharing = (np.abs(factors[:, None] - factors) < _NEGLIGIBLE_RAD).sum(axis=1)
    return complex(factors[sharing.argmax()])
