"""Which track a beam is on, and which others might be the wanted source instead."""

import math
from typing import NamedTuple

from streamproc.tracks.matching import SIMILAR_DB
from streamproc.tracks.track import Now, Track
from streamproc.tracks.tracker import SILENT_S

# The log odds in favour of the source that the beam is already on.
INCUMBENT = math.log(10)
# A second source is a candidate too if its support is within this much of the first's.
_CLOSE_CALL = 3.0
# In blurs past the sector's edge: a source has come in at the first, and left at the second.
_INSIDE, OUTSIDE = 2.0, 4.0
# How long the beam waits for a silent source before it tries one that is unlike it.
_PATIENCE_S = 5.0


class Standing(NamedTuple):
    """What the look sector and the hints say of a source that is heard."""

    support: float
    """The log likelihood that it is the wanted source, against none of them being so."""
    beyond: float
    """How many blurs it is outside the look sector."""


Standings = dict[Track, Standing]


class Lock:
    """With `follows`, the look sector only serves to find the source."""

    def __init__(self, follows: bool) -> None:
        self.follows = follows
        self.track: Track | None = None
        self.is_firm = False
        """Until then the track is chosen anew at each update, by `acquire`."""
        self.has_left = False
        """Whether the track was outside the look sector when it was last heard."""
        self.former: Track | None = None
        """The track that the beam gave up for this one, and will go back to."""
        self.heard_s = -math.inf
        """When the wanted source was last heard, however faintly."""
        self._is_unlike_former = False
        self._strangers: set[Track] = set()
        """Those that are known not to be the wanted source."""
        self._rivals: dict[Track, bool] = {}
        """Those that might be, and whether they were there from the start."""

    @property
    def is_substitute(self) -> bool:
        """Whether there is reason to think that the track is not the source first locked on."""
        return self.track in self._strangers or self._is_unlike_former

    def rival(self) -> Track | None:
        """A source that is heard, and might be the wanted one."""
        twins = self.track.twins if self.track else set()
        rivals = [track for track, first in self._rivals.items() if first or track.is_confirmed]
        heard = [track for track in (*rivals, *twins) if track.sources and track is not self.track]
        return min(heard, key=lambda track: track.number, default=None)

    def candidates(self, standings: Standings, now: Now) -> dict[Track, float]:
        """Each source that the beam may take, and the support for it."""
        is_patient = now.t_s - self.heard_s < _PATIENCE_S
        return {
            track: standing.support + INCUMBENT * (track is self.track)
            for track, standing in standings.items()
            if not (is_patient and track in self._strangers) or track is self.track
        }

    def acquire(self, track: Track, standings: Standings, is_firm: bool) -> None:
        self.track, self.is_firm, least = track, is_firm, standings[track].support - _CLOSE_CALL
        self._rivals = {
            other: True
            for other, standing in standings.items()
            if other is not track
            and other not in self._strangers
            and standing.support > max(least, 0)
        }

    def hear_faintly(self, strangers: list[Track], now: Now) -> None:
        """The wanted source is there, below the sources that count. It is none of `strangers`."""
        self.heard_s = now.t_s
        for track in strangers:
            self._rule_out(track, now)

    def update(self, standings: Standings, now: Now, trusts_sector: bool) -> None:
        """Carry a firm lock on. Without `trusts_sector`, the attitude may have misplaced that."""
        former = self.former
        if former in standings and (self.follows or standings[former].beyond < _INSIDE):
            assert former is not None
            self.track, self.former, self._is_unlike_former = former, None, False
        elif former is not None and now.t_s - former.heard_s > SILENT_S:
            self.former, self._is_unlike_former = None, False
        track = self.track
        assert track is not None
        if track.sources:
            self.heard_s = now.t_s
            limit = _INSIDE if self.has_left else OUTSIDE
            self.has_left = standings[track].beyond > limit and (trusts_sector or self.has_left)
            self._meet(track, standings, now)
        if trusts_sector and (not track.sources or (self.has_left and not self.follows)):
            self._look_again(track, standings, now)

    def _meet(self, own: Track, standings: Standings, now: Now) -> None:
        """Sort the other sources into rivals and strangers."""
        for track, (support, beyond) in standings.items():
            if track is own or track in self._strangers:
                continue
            is_inside = beyond < OUTSIDE and support > 0 and not self.has_left
            if track not in self._rivals and is_inside:
                self._rivals = {
                    t: first for t, first in self._rivals.items() if now.t_s - t.heard_s < SILENT_S
                } | {track: False}
                if support > standings[own].support + INCUMBENT + _CLOSE_CALL:
                    self.acquire(track, standings, is_firm=True)
                    self._rivals[own] = False
                    return
            has_gone_out = beyond > OUTSIDE and not self.has_left and not self._rivals.get(track)
            is_beside = track.is_confirmed and own.last.level_db > own.peak_db - SIMILAR_DB / 2
            if is_beside and (track not in self._rivals or has_gone_out):
                self._rule_out(track, now)

    def _rule_out(self, stranger: Track, now: Now) -> None:
        if stranger not in self._strangers:
            self._strangers = {t for t in self._strangers if now.t_s - t.heard_s < SILENT_S}
            self._strangers.add(stranger)
            self._rivals.pop(stranger, None)

    def _look_again(self, own: Track, standings: Standings, now: Now) -> None:
        """Go to a source in the look sector, since ours is silent or has left."""
        has_vacated = self.has_left and not self.follows
        is_patient = not has_vacated and now.t_s - self.heard_s < _PATIENCE_S

        def is_alike(track: Track) -> bool:
            is_level = abs(track.last.level_db - own.peak_db) < SIMILAR_DB
            return is_level and track not in self._strangers

        inside = [
            track
            for track, standing in standings.items()
            if track is not own
            and standing.beyond < _INSIDE
            and standing.support > 0
            and (not is_patient or is_alike(track) or track.born_s > self.heard_s)
        ]
        if inside:
            track = max(inside, key=lambda track: (is_alike(track), standings[track].support))
            was_beside = bool(self._rivals.get(track)) or self.has_left
            self._is_unlike_former |= was_beside or not is_alike(track)
            self.track, self.former, self.has_left = track, self.former or own, False
