"""Which sighting is which track. Costs are in nats, with heavy tails: any source may swerve."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Real
from streamproc.tracks.track import Now, Sighting, Track, yaw_between, yawed

SIMILAR_DB = 6.0
"""Sources whose levels are this close may be one and the same."""

# In beamwidths. Within the first a source may have any level, and within the second a lower one.
_SAME_PLACE, _NEAR = 0.15, 0.5
# The share of a predicted move that it may be wrong by.
_MOVE_ERROR = 0.25
_FASTEST_RAD_S = math.radians(200)
_LEVEL_ERROR_DB = 1.5
_SILENCE_COST, _COMMON_TURN_COST, _MISS_COST = 3.0, 6.0, 30.0
# A pair of tracks is told apart if swapping their sightings costs this much.
_CLEAR_MARGIN = 4.0
# Responses this much alike are one source's, wherever the model puts them.
_SAME_RESPONSE = 0.98


class Matches(NamedTuple):
    sighting_of: dict[Track, int]
    doubtful: list[tuple[Track, Track]]
    """Pairs that might as well be the other way round."""
    cost: float


def match(tracks: list[Track], sightings: list[Sighting], now: Now) -> Matches:
    """At most one sighting for each track, and one track for each sighting."""
    best = _assign(tracks, sightings, now, 0.0)
    heard = [track for track in tracks if track.sources]
    is_all_matched = all(track in best.sighting_of for track in heard)
    if len(heard) < 2 or is_all_matched or len(best.sighting_of) == len(sightings):
        return best
    # After a gap in the stream, the aircraft may have turned by any angle.
    anchor = max(heard, key=lambda track: track.last.level_db)
    for sighting in sightings:
        if abs(sighting.level_db - anchor.last.level_db) < SIMILAR_DB:
            turned = _assign(tracks, sightings, now, yaw_between(anchor.carried, sighting.u))
            if len(turned.sighting_of) > 1 and turned.cost + _COMMON_TURN_COST < best.cost:
                best = turned
    return best


def _assign(tracks: list[Track], sightings: list[Sighting], now: Now, yaw: float) -> Matches:
    """Best first, and then by swaps. With `yaw`, all sources are taken to have turned by that."""
    places = [now.metric.dot(sighting.u).tolist() for sighting in sightings]
    costs = {track: _costs(track, sightings, places, now, yaw) for track in tracks}
    pairs = [(track, index) for track in tracks for index in range(len(sightings))]
    sighting_of: dict[Track, int] = {}
    for track, index in sorted(pairs, key=lambda pair: costs[pair[0]][pair[1]]):
        if costs[track][index] == math.inf:
            break
        if track not in sighting_of and index not in sighting_of.values():
            sighting_of[track] = index
    doubtful = []
    for one, other in itertools.combinations(sighting_of, 2):
        own, others = sighting_of[one], sighting_of[other]
        margin = costs[one][others] + costs[other][own] - costs[one][own] - costs[other][others]
        if margin < 0:
            sighting_of[one], sighting_of[other] = others, own
        if abs(margin) < _CLEAR_MARGIN:
            doubtful.append((one, other))
    cost = sum(costs[track][index] - _MISS_COST for track, index in sighting_of.items())
    return Matches(sighting_of, doubtful, cost)


def _costs(
    track: Track, sightings: list[Sighting], places: list[list[float]], now: Now, yaw: float
) -> list[float]:
    """Of taking each sighting for this track; infinite if it cannot be."""
    last, start = track.last, now.metric.dot(track.last.u).tolist()
    expected = [now.metric.dot(u).tolist() for u in _expected(track, now, yaw)]
    errors = [_MOVE_ERROR * math.dist(place, start) for place in expected]
    swerve = _FASTEST_RAD_S * (now.t_s - track.heard_s) if track.sources else now.attitude_error
    farthest = _NEAR + max(errors) + min(swerve, 0.5) * math.hypot(*now.metric[0].tolist())
    costs = []
    for sighting, place in zip(sightings, places, strict=True):
        distances = [math.dist(place, each) for each in expected]
        blur, nearest = math.hypot(last.blur, sighting.blur), min(distances)
        rise_db = sighting.level_db - track.peak_db
        step_db = min(abs(rise_db), abs(sighting.level_db - last.level_db))
        if (
            nearest < _SAME_PLACE + 3 * blur
            or (nearest < _NEAR + max(errors) and rise_db < SIMILAR_DB)
            or (nearest < farthest and step_db < SIMILAR_DB)
        ):
            spreads = [math.hypot(blur, error) for error in errors]
            cost = min(
                3 * math.log1p((distance / spread) ** 2 / 5) + math.log(spread / blur)
                for distance, spread in zip(distances, spreads, strict=True)
            )
        else:
            cost = _MISS_COST / 2 if not yaw and _look_alike(last, sighting) else math.inf
        cost += 2 * math.log1p((step_db / _LEVEL_ERROR_DB) ** 2)
        costs.append(cost + _SILENCE_COST * (not track.sources))
    return costs


def _expected(track: Track, now: Now, yaw: float) -> list[Real]:
    """Where it may be: carried on, at rest, turned with the others, or fixed in the world."""
    if yaw:
        return [yawed(track.carried, yaw)]
    places = [track.flown_on(now.t_s), track.last.u, track.carried]
    world = track.world if track.anchor is None else track.anchor
    return places if now.to_array is None else [*places, now.in_array(world)]


def _look_alike(one: Sighting, other: Sighting) -> bool:
    """An alias, or a poor model, can move a source that has not moved."""
    a, b = one.response, other.response
    if len(a) != len(b):
        return False
    return bool(abs(np.vdot(a, b)) ** 2 > _SAME_RESPONSE * np.vdot(a, a).real * np.vdot(b, b).real)
