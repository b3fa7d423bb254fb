"""Nulls for where the tracks say that sources will be, beyond what the covariance shows.

`motion` needs no model, but follows a response only in a straight line, and only while it is heard.
"""

import math

import numpy as np

from streamproc.array.model import FIXED, responses
from streamproc.arraytypes import Complex
from streamproc.methods.shape_fit.motion import FUTURE_SHARE
from streamproc.methods.shape_fit.view import View
from streamproc.tracks.crossings import smear_a_second
from streamproc.tracks.track import Track

Foreseen = dict[int, Complex]
"""By track, rows b such that Σ b bᴴ is the source's covariance over the noise power, (n, M)."""

# A path bends enough to matter from this length on, in beamwidths, and this far above the noise.
_BENDING, _HARMFUL = 0.02, 3.0
# Where two points stand best for an interval, in shares of it.
_GAUSS_POINTS = 0.5 + np.array([-1, 1]) / math.sqrt(12)


def foresee(view: View, pausing: list[Track], interval_s: float) -> Foreseen:
    """For the next `interval_s`: the sources that move fast, and those that may come back."""
    now, foreseen = view.now, {}
    lag_s = now.memory_s / 2
    for track in view.tracks:
        if not track.is_moving or view.fit is None:
            continue
        ahead_s = lag_s + interval_s / 2
        is_bending = now.apart(track.velocity, 0 * track.velocity) * ahead_s > _BENDING
        if is_bending and smear_a_second(track, now) * ahead_s > _HARMFUL:
            source = track.sources[0]
            places = np.tile(view.parameters.sources[source], (2, 1))
            places[:, :3] += np.outer(lag_s + interval_s * _GAUSS_POINTS, track.velocity)
            later = responses(view.model, view.parameters._replace(sources=places), FIXED)
            later += view.responses[source] - view.fit.responses[source]
            foreseen[track.number] = (
                _at_level(later, track.last.level_db) * (FUTURE_SHARE / 2) ** 0.5
            )
    for track in pausing:
        is_in_place = now.apart(track.carried, track.last.u) < _BENDING and not track.is_moving
        if is_in_place and len(track.last.response) == len(view.parameters.gains):
            foreseen[track.number] = _at_level(track.last.response[None], track.peak_db)
    return foreseen


def _at_level(rows: Complex, level_db: float) -> Complex:
    scaled: Complex = rows * (10 ** (level_db / 20) / np.sqrt(np.mean(np.abs(rows) ** 2)))
    return scaled
