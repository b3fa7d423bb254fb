"""Keeping a track for each source, through turns, fades and crossings."""

import itertools
import math
from collections.abc import Container

from streamproc.tracks.crossings import passing_among
from streamproc.tracks.matching import match
from streamproc.tracks.track import Now, Sighting, Track, yaw_between, yawed
from streamproc.tracks.turns import AttitudeWatch, common_turn

SILENT_S = 10.0
"""How long a silent source is remembered."""
_MOST_SILENT = 32

# In beamwidths: a source that moves is fitted as several, this close together.
_SMEAR = 0.12


class Tracker:
    def __init__(self) -> None:
        self.heard: list[Track] = []
        """The tracks of the last update's sightings, oldest first."""
        self.attitude = AttitudeWatch()
        self._tracks: list[Track] = []
        self._numbers = itertools.count()

    def update(self, sightings: list[Sighting], now: Now, held: Container[Track] = ()) -> None:
        """Take the sources of a new covariance. The tracks in `held` are never forgotten."""
        passing = passing_among(self._tracks, now)
        sighting_of, doubtful, _ = match(self._tracks, sightings, now)
        for one, other in doubtful:
            if one.is_confirmed and other.is_confirmed and not {one, other} <= passing:
                one.twins.add(other)
                other.twins.add(one)
        witnesses = [track for track in self.heard if track in sighting_of and track not in passing]
        self._share_out(sighting_of, sightings, now)

        joined = {track: _joined(track.sources, sightings) for track in self.heard}
        moves = [(track, joined[track].u) for track in witnesses]
        self.attitude.update(moves, now)
        turns = [yaw_between(track.carried, u) for track, u in moves]
        for track in self._tracks:
            if track.sources and track not in passing:
                if track in sighting_of:
                    track.place(joined[track], now)
                else:
                    track.last, track.peak_db = joined[track], joined[track].level_db
                continue
            if track.sources:
                track.hear(now)
            if witnesses:
                track.carried = yawed(track.carried, self._turn_of(track, witnesses, turns, now))
        self._forget(now, held)

    def pausing(self, now: Now) -> list[Track]:
        """The silent sources that have paused before, and so may be back at any moment."""
        return [
            track
            for track in self._tracks
            if not track.sources and now.t_s - track.heard_s < 2 * track.longest_pause_s
        ]

    def _share_out(
        self, sighting_of: dict[Track, int], sightings: list[Sighting], now: Now
    ) -> None:
        """Give each sighting to a track: the one that it matched, a close one, or a new one."""
        for track in self._tracks:
            if track in sighting_of and not track.sources:
                track.longest_pause_s = max(track.longest_pause_s, now.t_s - track.heard_s)
            track.sources = [sighting_of[track]] if track in sighting_of else []
        self.heard = [track for track in self._tracks if track.sources]
        left = set(range(len(sightings))) - set(sighting_of.values())
        for index in sorted(left, key=lambda index: -sightings[index].level_db):
            sighting = sightings[index]
            gaps = {
                track: now.apart(sighting.u, sightings[track.sources[0]].u)
                for track in self.heard
                if not (sighting.is_listed or sightings[track.sources[0]].is_listed)
            }
            if gaps and min(gaps.values()) < _SMEAR:
                track = min(gaps, key=gaps.__getitem__)
            else:
                self._tracks.append(track := Track(next(self._numbers), sighting, now))
                self.heard.append(track)
            track.sources.append(index)
            track.sources.sort(key=lambda index: -sightings[index].level_db)

    @staticmethod
    def _turn_of(track: Track, witnesses: list[Track], turns: list[float], now: Now) -> float:
        """How far a source that cannot be placed has turned, by those that can."""
        if len(turns) > 1:
            return common_turn(turns)
        # One witness may be moving by itself. It counts if the two were moving alike.
        other = witnesses[0].velocity
        is_alike = 2 * now.apart(track.velocity, other) < now.apart(other, 0 * other)
        return turns[0] * is_alike

    def _forget(self, now: Now, held: Container[Track]) -> None:
        silent = [track for track in self._tracks if not (track.sources or track in held)]
        recent = [t for t in silent if t.is_confirmed and now.t_s - t.heard_s < SILENT_S]
        recent.sort(key=lambda track: -track.heard_s)
        if gone := set(silent).difference(recent[:_MOST_SILENT]):
            self._tracks = [track for track in self._tracks if track not in gone]
            for track in self._tracks:
                track.twins -= gone


def _joined(sources: list[int], sightings: list[Sighting]) -> Sighting:
    """The strongest of a source's images, with the power of them all."""
    strongest = sightings[sources[0]]
    if len(sources) == 1:
        return strongest
    power = sum(10 ** (sightings[index].level_db / 10) for index in sources)
    return strongest._replace(level_db=10 * math.log10(power))
