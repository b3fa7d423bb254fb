"""Which of the sources one beam is on, or where to point it if none is the wanted one."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.array.aperture import Aperture
from streamproc.array.cones import apart
from streamproc.array.model import FIXED, responses
from streamproc.arraytypes import Real
from streamproc.methods.base import Observation
from streamproc.methods.shape_fit import lookalikes
from streamproc.methods.shape_fit.faint import Faint, scan_faint
from streamproc.methods.shape_fit.labels import holds_against
from streamproc.methods.shape_fit.scope import Scope
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace
from streamproc.tracks.doubts import Doubts
from streamproc.tracks.lock import OUTSIDE, Lock, Standing, Standings
from streamproc.tracks.track import Now, Track

# Log likelihood ratios of a faint source: beyond doubt, clearly there, and heard until it is not.
_OVERWHELMING, _CLEAR, _HEARD, _UNHEARD = 1000.0, 12.0, 4.0, 0.0
# With this many snapshots a channel, every source that will ever count does.
_SETTLED_SNAPSHOTS = 8
# In beamwidths: how well a silent source's place is known, and what a coarse axis may be out by.
_SILENT_ERROR, _COARSE_ERROR = 0.15, 0.3
_MOST_OFF_CENTRE = 4.0
_COARSE_SHARE = 0.2
_SOUND_ATTITUDE = math.radians(2)


class Choice(NamedTuple):
    wanted: list[int] | Faint
    """The wanted source's rows of the fit, strongest first, or else the best guess at it."""
    aim: Real
    """Its direction in the array's axes, (3,)."""
    track: int | None
    """The one that the beam is on or, while `wanted` is faint, waits for."""
    reasons: tuple[str, ...]


class Chooser:
    def __init__(self, scope: Scope, beam: int, follows: bool) -> None:
        self.scope, self._beam = scope, beam
        self.lock, self._doubts = Lock(follows), Doubts()
        self._acquired_at = 0.0
        self._is_faintly_heard = False
        self._explained: tuple[list[Track], list[str]] = [], []

    def choose(self, view: View, observation: Observation, subspace: Subspace) -> Choice:
        lock, now, faint = self.lock, view.now, None
        standings = self._standings(view)
        if lock.is_firm:
            lock.update(standings, now, view.trusts_attitude)
        else:
            faint = self._acquire(standings, view, observation, subspace)
        if (track := lock.track) and track.sources:
            self._is_faintly_heard = False
            reasons = self._doubts.while_heard(lock, view.tracks, now)
            if rival := lock.rival():
                reasons += self._aliases_of(rival, view)
            assert view.fit is not None
            aim = self._aim_at(track, view.fit.sources[track.sources[0], :3], now)
            return Choice(track.sources, aim, track.number, tuple(reasons))

        grid, off_centre = self._grid(track, view)
        if faint is None:
            faint = _scan(grid, off_centre, view, observation, subspace)
        aim = grid[faint.point, :3]
        self._is_faintly_heard = faint.evidence > (_UNHEARD if self._is_faintly_heard else _HEARD)
        if faint.evidence > _CLEAR:
            lock.hear_faintly([t for t in view.tracks if standings[t].beyond > OUTSIDE], now)
        if self._is_faintly_heard:
            reasons = self._doubts.of_lock(lock, view.tracks, now)
        else:
            nearest = min(view.tracks, key=lambda t: now.apart(t.last.u, aim), default=None)
            reasons = self._doubts.while_silent(lock, nearest, now)
            reasons += [] if lock.is_firm else self._mistakes(view, observation)
        return Choice(faint, aim, track.number if track else None, tuple(reasons))

    def _standings(self, view: View) -> Standings:
        if view.fit is None:
            return {}
        labelling = view.labellings[self._beam]
        support, beyond = labelling.support.tolist(), labelling.beyond.tolist()
        return {t: Standing(support[t.sources[0]], beyond[t.sources[0]]) for t in view.tracks}

    def _acquire(
        self, standings: Standings, view: View, observation: Observation, subspace: Subspace
    ) -> Faint | None:
        """Lock on the likeliest source, unless a faint one is likelier. Returns any scan made."""
        lock, sectors, faint = self.lock, self.scope.sectors[self._beam], None
        candidates = lock.candidates(standings, view.now)
        track = max(candidates, key=candidates.__getitem__, default=None)
        if track and (
            self._is_faintly_heard or not holds_against(candidates[track], _OVERWHELMING, sectors)
        ):
            faint = _scan(*self.scope.look_grid(self._beam), view, observation, subspace)
            is_intruder = self._is_faintly_heard and faint.evidence > _CLEAR
            if is_intruder or not holds_against(candidates[track], faint.evidence, sectors):
                track = None
        if track is not lock.track:
            lock.track, self._acquired_at = None, observation.end
        if track:
            seen = max(observation.snapshots, observation.end - self._acquired_at)
            lock.acquire(track, standings, seen >= _SETTLED_SNAPSHOTS * len(observation.channels))
        return faint

    def _aim_at(self, track: Track, u: Real, now: Now) -> Real:
        """The track's direction, with what the array can hardly tell taken from the look's."""
        aperture = self.scope.aperture
        look = self.scope.looks[:, self._beam]
        if now.to_array is None and not (look[2] or u[2]):
            return u
        towards = (
            look if track.anchor is None or not self.lock.follows else now.in_array(track.anchor)
        )
        aim = aperture.nearest_image(u, towards)
        if now.to_array is not None:
            sharp = aperture.sharpness * (
                aperture.sharpness > _COARSE_SHARE * aperture.sharpness[0]
            )
            coarse = Aperture(aperture.axes, sharp).nearest_image(u, towards)
            aim = coarse if now.apart(coarse, u) < _COARSE_ERROR else aim
        track.anchor = now.in_world(aim)
        return aim

    def _grid(self, silent: Track | None, view: View) -> tuple[Real, Real]:
        """Where to listen for a faint source, and how unlikely each point is."""
        if silent is None:
            return self.scope.look_grid(self._beam)
        now, place = view.now, silent.carried
        if (
            silent.anchor is not None
            and now.attitude_error < _SOUND_ATTITUDE
            and view.trusts_attitude
        ):
            place = now.in_array(silent.anchor) if now.to_array is not None else place
        grid, _ = self.scope.look_grid(self._beam)
        gaps = apart(self.scope.aperture, grid, place)
        if gaps.min() > _SILENT_ERROR / 2:
            grid, _ = self.scope.grid_around(self._beam, place)
            gaps = apart(self.scope.aperture, grid, place)
        return grid, np.minimum(gaps / _SILENT_ERROR, _MOST_OFF_CENTRE)

    def _aliases_of(self, rival: Track, view: View) -> list[str]:
        if self._explained[0] != [rival] and view.fit is not None:
            grid, source = self.scope.stages[0].grid, rival.sources[0]
            seen = responses(view.model, view.parameters._replace(sources=grid), FIXED)
            own = view.fit.sources[source], view.fit.responses[source]
            alias = lookalikes.alias_among(self.scope.aperture, grid, seen, *own)
            self._explained = [rival], [] if alias is None else [lookalikes.ALIASED]
        return self._explained[1]

    def _mistakes(self, view: View, observation: Observation) -> list[str]:
        if self._explained[0] != view.tracks or not all(t.is_confirmed for t in view.tracks):
            heard = view.responses
            grid, reasons = self.scope.look_grid(self._beam)[0], []
            if view.tracks:
                reasons = lookalikes.set_up_mistakes(
                    observation.manifold, grid, view.now.to_array, heard
                )
            self._explained = view.tracks, reasons
        return self._explained[1]


def _scan(
    grid: Real, off_centre: Real, view: View, observation: Observation, subspace: Subspace
) -> Faint:
    sector = responses(view.model, view.parameters._replace(sources=grid), FIXED)
    unit = 1 / subspace.noise_power
    covariance, levels = observation.covariance * unit, subspace.values * unit
    return scan_faint(
        sector, off_centre, covariance, subspace.vectors, levels, observation.snapshots
    )
