"""Sources that pass each other. Distances are in beamwidths."""

import math

from streamproc.tracks.track import Now, Track

# This close, two sources cannot be placed, and go on at the speeds that they had.
_PASSING = 0.15
# This close, either may be mistaken for the other.
_BESIDE = 0.45
# This close, the smear of one source can pass for a part of the other.
_NEAR = 1.5
# A smear's power over the noise.
_HARMLESS_SMEAR = 0.1


def passing_among(tracks: list[Track], now: Now) -> set[Track]:
    """Those that are in the midst of a crossing."""
    passing: set[Track] = set()
    for one in tracks:
        if one.is_moving and one.is_confirmed:
            for other in tracks:
                if (
                    other.is_confirmed
                    and _gap(one, other, now) < _PASSING
                    and _pass(one, other, now)
                ):
                    passing |= {one, other}
    return passing


def is_crossing(own: Track, other: Track, now: Now) -> bool:
    """Whether `other` is passing so near that it may get through, or be mistaken for `own`."""
    is_moving = other.is_confirmed and (own.is_moving or other.is_moving)
    return is_moving and _gap(own, other, now) < _BESIDE and _pass(own, other, now)


def sharp_memory_s(own: Track, heard: list[Track], now: Now) -> float:
    """The longest memory in which `own` and the sources near it stay apart; it may be infinite."""
    fastest = 0.0
    for other in heard:
        is_moving = own.is_moving or other.is_moving
        if is_moving and other is not own and _gap(own, other, now) < _NEAR:
            fastest = max(fastest, smear_a_second(own, now), smear_a_second(other, now))
    return math.sqrt(_HARMLESS_SMEAR) / fastest if fastest else math.inf


def _gap(one: Track, other: Track, now: Now) -> float:
    return now.apart(one.flown_on(now.t_s), other.flown_on(now.t_s))


def _pass(one: Track, other: Track, now: Now) -> bool:
    """Whether they move against each other, and do not just turn together."""
    return 8 * now.apart(one.velocity, other.velocity) > now.apart(one.velocity, -other.velocity)


def smear_a_second(track: Track, now: Now) -> float:
    """The amplitude, over the noise's, by which what the array receives of it changes."""
    amplitude: float = 10 ** (track.last.level_db / 20) * math.sqrt(len(track.last.response))
    return amplitude * math.pi / math.sqrt(3) * now.apart(track.velocity, 0 * track.velocity)
