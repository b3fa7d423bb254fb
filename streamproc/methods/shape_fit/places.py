"""The sources as they are published: one for each track, with angles in the world's axes."""

import math
from typing import TypedDict

import numpy as np

from streamproc.arraytypes import Indices, Real
from streamproc.methods.shape_fit.choice import Choice
from streamproc.methods.shape_fit.view import View


class Places(TypedDict):
    """Fields of `Estimate`."""

    source_count: int
    angles_deg: Real
    elevations_deg: Real
    ranges_m: Real | None
    tracks: Indices
    rates_deg_s: Real


class Aim(TypedDict):
    """Fields of `Estimate`."""

    wanted_deg: float
    wanted_elevation_deg: float
    wanted_track: int | None


def places_of(view: View, choices: list[Choice], has_ranges: bool) -> Places:
    sources = np.zeros((0, 4)) if view.fit is None else view.fit.sources
    aims = {choice.track: choice.aim for choice in reversed(choices)}
    rows = [sources[track.sources[0]] for track in view.tracks]
    now = view.now
    angles = [
        _angles_deg(now.in_world(aims.get(track.number, track.on_its_side(row[:3], now))))
        for track, row in zip(view.tracks, rows, strict=True)
    ]
    return Places(
        source_count=len(rows),
        angles_deg=np.array([azimuth for azimuth, _ in angles]),
        elevations_deg=np.array([elevation for _, elevation in angles]),
        ranges_m=np.array([1 / row[3] if row[3] else math.inf for row in rows])
        if has_ranges
        else None,
        tracks=np.array([track.number for track in view.tracks], dtype=int),
        rates_deg_s=np.array([track.rate_deg_s for track in view.tracks]),
    )


def aim_of(view: View, choice: Choice) -> Aim:
    azimuth, elevation = _angles_deg(view.now.in_world(choice.aim))
    track = choice.track if isinstance(choice.wanted, list) else None
    return Aim(wanted_deg=azimuth, wanted_elevation_deg=elevation, wanted_track=track)


def powers_of(view: View, rows: Indices, levels_db: Real) -> Real:
    """Each track's power in dB, from those of the fit's sources. `rows` are their strongest."""
    if len(view.tracks) == len(levels_db):
        return levels_db[rows]
    powers = 10 ** (levels_db / 10)
    summed_db: Real = 10 * np.log10([powers[track.sources].sum() for track in view.tracks])
    return summed_db


def _angles_deg(u: Real) -> tuple[float, float]:
    x, y, z = u.tolist()  # numpy is slow on a few numbers
    azimuth = (math.degrees(math.atan2(x, y)) + 180) % 360 - 180
    return azimuth, math.degrees(math.atan2(z, math.hypot(x, y)))
