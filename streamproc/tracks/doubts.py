"""What a beam says when it cannot show that it is on the wanted source."""

import math

from streamproc.tracks.crossings import is_crossing
from streamproc.tracks.lock import Lock
from streamproc.tracks.track import Now, Track

NOTHING_HEARD = "wanted: nothing heard in the look sector"
LOCK_LOST = "wanted: lock lost; the source has gone silent, and the beam waits where it should be"
HAS_LEFT = (
    "wanted: has left the look sector, and the beam is still on it; steer, or set scene.follow"
)
CROSSING = "wanted: an interferer is crossing the beam"
WRONG_ATTITUDE = "attitude: the sources do not turn as it says; is it frozen, late or mirrored?"

# A bearing in a reason stands until it is this many degrees out, lest the reason flicker.
_STALE_DEG = 2.0


class Doubts:
    """Of one beam."""

    def __init__(self) -> None:
        self._said_deg: dict[str, int] = {}

    def while_heard(self, lock: Lock, heard: list[Track], now: Now) -> list[str]:
        own, reasons = lock.track, []
        assert own is not None
        if rival := lock.rival():
            reasons.append(
                f"wanted: two candidates, at {self._bearing('own', own)} and "
                f"{self._bearing('rival', rival)}, and the beam is on the first; narrow the look "
                "sector, or use a pilot"
            )
        return reasons + self.of_lock(lock, heard, now)

    def of_lock(self, lock: Lock, heard: list[Track], now: Now) -> list[str]:
        """What stands against the track, whether it is strong enough to count or not."""
        own, reasons = lock.track, [HAS_LEFT] if lock.has_left and not lock.follows else []
        if own and lock.is_substitute:
            reasons.insert(0, self._substitute(own))
        if own and any(is_crossing(own, other, now) for other in heard if other is not own):
            reasons.append(CROSSING)
        return reasons

    def _substitute(self, own: Track) -> str:
        return (
            f"wanted: the beam has gone to another source, at {self._bearing('own', own)}, "
            "which now holds the look sector; steer to confirm it"
        )

    def while_silent(self, lock: Lock, nearest: Track | None, now: Now) -> list[str]:
        """`nearest` is the source that is heard nearest to where the beam points."""
        if lock.track and nearest and is_crossing(lock.track, nearest, now):
            return [CROSSING]
        reason = LOCK_LOST if lock.is_firm else NOTHING_HEARD
        if nearest:
            reason += f"; the nearest source, at {self._bearing('nearest', nearest)}, is nulled"
        return [reason]

    def _bearing(self, role: str, track: Track) -> str:
        x, y, z = (track.world if track.anchor is None else track.anchor).tolist()
        azimuth_deg = self._steady(f"{role} azimuth", math.atan2(x, y))
        elevation_deg = self._steady(f"{role} elevation", math.atan2(z, math.hypot(x, y)))
        return f"{azimuth_deg}°" + (f" (elevation {elevation_deg}°)" if elevation_deg else "")

    def _steady(self, key: str, angle: float) -> int:
        if not abs(math.degrees(angle) - self._said_deg.get(key, math.inf)) < _STALE_DEG:
            self._said_deg[key] = round(math.degrees(angle))
        return self._said_deg[key]
