"""One beam's updates over time."""

import heapq
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from streamproc.messages.results import Estimate, State, Weights
from streamproc.recordings.findings.sources import wanted_index

_POINTS, _MOST_SPELLS = 1500, 2000
_SEVERITY = ("ok", "degraded", "held")


class Point(NamedTuple):
    """One of a run of updates, and the worst state among them."""

    time_s: float
    state: State
    estimate: Estimate


@dataclass
class Spell:
    """When something was seen."""

    first_s: float
    last_s: float
    updates: int = 0


@dataclass
class Track(Spell):
    first_deg: float = 0.0
    last_deg: float = 0.0
    peak_db: float | None = None
    updates_wanted: int = 0


Key = TypeVar("Key")
Kind = TypeVar("Kind", bound=Spell)


class History:
    def __init__(self, snapshots: int) -> None:
        """`snapshots` is the length of the whole recording."""
        self.states: Counter[str] = Counter()
        self.reasons: dict[str, Spell] = {}
        self.tracks: dict[tuple[int, int], Track] = {}
        """By the number of restarts before it, and its own."""
        self.points: list[Point] = []
        self._step, self._slot = snapshots / _POINTS, -1

    def add(self, weights: Weights, time_s: float, done: int, restarts: int) -> None:
        """`done` is the number of snapshots before this update's."""
        self.states[weights.state] += 1
        for reason in weights.reasons:
            spell = self.reasons.setdefault(reason, Spell(time_s, time_s))
            spell.last_s, spell.updates = time_s, spell.updates + 1
        self._follow(weights.estimate, time_s, restarts)
        if (slot := int(done / self._step)) != self._slot:
            self.points.append(Point(time_s, weights.state, weights.estimate))
        elif _SEVERITY.index(weights.state) > _SEVERITY.index(self.points[-1].state):
            self.points[-1] = self.points[-1]._replace(state=weights.state)
        self._slot = slot
        if len(self.reasons) > _MOST_SPELLS:
            self.reasons = dict(longest(self.reasons, _MOST_SPELLS // 2))
        if len(self.tracks) > _MOST_SPELLS:
            self.tracks = dict(longest(self.tracks, _MOST_SPELLS // 2))

    def _follow(self, estimate: Estimate, time_s: float, restarts: int) -> None:
        if estimate.tracks is None or estimate.angles_deg is None:
            return
        wanted = wanted_index(estimate)
        places = zip(estimate.tracks.tolist(), estimate.angles_deg.tolist(), strict=True)
        for index, (number, azimuth_deg) in enumerate(places):
            if (track := self.tracks.get((restarts, number))) is None:
                track = self.tracks[restarts, number] = Track(time_s, time_s, 0, azimuth_deg)
            track.last_s, track.last_deg = time_s, azimuth_deg
            track.updates += 1
            track.updates_wanted += index == wanted
            if estimate.powers_db is not None:
                power_db = estimate.powers_db.item(index)
                track.peak_db = power_db if track.peak_db is None else max(track.peak_db, power_db)


def longest(spells: Mapping[Key, Kind], count: int) -> list[tuple[Key, Kind]]:
    """Those seen in the most updates, in that order."""
    return heapq.nlargest(count, spells.items(), key=lambda item: item[1].updates)
