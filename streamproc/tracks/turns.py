"""The part of the sources' motion that they share, and whether the attitude accounts for it."""

import math
import statistics

import numpy as np

from streamproc.arraytypes import Real
from streamproc.tracks.track import Now, Track, yaw_between

# Sources also drift as the aircraft flies past them, so a disagreement fades over this long.
_FADING_S = 2.0
_SUSPECT, _WRONG = math.radians(2.0), math.radians(6.0)


def common_turn(turns: list[float]) -> float:
    """What most of two or more sources have turned by, at the least."""
    low, high = statistics.median_low(turns), statistics.median_high(turns)
    return min(max(low, 0.0), high)


class AttitudeWatch:
    """Sums how far the sources turn together in the world, where they should stand still."""

    def __init__(self) -> None:
        self.is_suspect = False
        """Whether a source may seem to have moved only through the attitude's error."""
        self.is_wrong = False
        self._drift = 0.0
        self._tilt: Real = np.zeros(3)
        self._last: tuple[float, Real] | None = None

    def update(self, moves: list[tuple[Track, Real]], now: Now) -> None:
        """`moves` are tracks that were placed at the last update, and where they are now."""
        if now.to_array is None:
            return
        last, self._last = self._last, (now.t_s, now.to_array[:, 2])
        if last is None:
            return
        keep = math.exp((last[0] - now.t_s) / _FADING_S)
        turns = [yaw_between(now.in_array(track.world), u) for track, u in moves]
        self._drift = keep * self._drift + (common_turn(turns) if len(turns) > 1 else 0.0)
        # A roll or a pitch moves sources by their elevations, which a flat array hardly knows.
        self._tilt = keep * self._tilt + now.to_array[:, 2] - last[1]
        unexplained = abs(self._drift) - math.hypot(*self._tilt.tolist())
        self.is_suspect = abs(self._drift) > _SUSPECT
        self.is_wrong = unexplained - now.attitude_error > (_SUSPECT if self.is_wrong else _WRONG)
