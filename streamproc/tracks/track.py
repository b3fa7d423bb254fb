"""One source, followed through time. Directions are unit vectors in the array's axes."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.tracks.sides import Side

# A move is measured once it is this many beamwidths and this many blurs long, or this many
# memories old. A fast source thus gets a short baseline, and a slow one a long one.
_LEG, _LEG_BLURS, _LEG_MEMORIES = 0.03, 4.0, 16
# The published rate is a mean over this long, and at least these memories.
_RATE_S, _RATE_MEMORIES = 0.05, 4
# A fade is slower than the memory, so the peak level must outlast it.
_PEAK_FALL_DB_A_MEMORY = 0.2
_LEAST_HEARINGS = 3
# Nothing flies or turns this fast, so such a move is a jump, which will not go on.
_JUMP_RAD_S = math.radians(1000)


class Now(NamedTuple):
    """What an update knows besides its sources."""

    t_s: float
    """The mean time of the snapshots in the covariance."""
    memory_s: float
    """How long a time they stand for."""
    metric: Real
    """Takes a difference of two directions to beamwidths, (3, 3)."""
    to_array: Real | None = None
    """From the world's axes, (3, 3)."""
    attitude_error: float = 0.0
    """How far off that may be, in radians."""
    mirror: Real | None = None
    """The normal of a flat array that turns, if sources may be on either side of it, (3,)."""

    def apart(self, one: Real, other: Real) -> float:
        """In beamwidths."""
        return math.hypot(*self.metric.dot(one - other).tolist())

    def in_world(self, u: Real) -> Real:
        return u if self.to_array is None else u.dot(self.to_array)

    def in_array(self, u: Real) -> Real:
        return u if self.to_array is None else self.to_array.dot(u)


class Sighting(NamedTuple):
    """A source in one covariance."""

    u: Real
    level_db: float
    blur: float
    """The error of `u`, in beamwidths."""
    response: Complex
    is_listed: bool = False
    """Whether it lies where the config lists an interferer."""


class Track:
    def __init__(self, number: int, sighting: Sighting, now: Now) -> None:
        self.number = number
        self.sources: list[int] = []
        """Which of the update's sightings are this source, strongest first; none while silent."""
        self.last, self.peak_db = sighting, sighting.level_db
        self.born_s = self.heard_s = self.placed_s = now.t_s
        self.velocity: Real = np.zeros(3)
        """Of u, a second; 0 unless it has clearly moved."""
        self.is_moving = False
        self.world = now.in_world(sighting.u)
        self.anchor: Real | None = None
        """Its direction in the world, if a beam knows that better than the array can tell."""
        self.carried = sighting.u
        """Where it is if it has turned with the other sources since it was placed."""
        self.twins: set[Track] = set()
        """Those that it may have changed places with."""
        self.is_confirmed = False
        """Whether it has lasted. A source that moves can leave a ghost for a few updates."""
        self.longest_pause_s = 0.0
        """The longest silence that it has come back from."""
        self._hearings, self._side = 1, Side()
        self._marks = [(now.t_s, sighting.u)]
        self._turned_deg = self._watched_s = 0.0

    @property
    def rate_deg_s(self) -> float:
        """Of its azimuth in the world."""
        return self._turned_deg / self._watched_s if self._watched_s else 0.0

    def flown_on(self, t_s: float) -> Real:
        """Where its own speed has taken it."""
        return self.last.u + self.velocity * (t_s - self.placed_s)

    def on_its_side(self, u: Real, now: Now) -> Real:
        """`u` or its mirror image, whichever is on the source's side of the array."""
        if now.mirror is None or (u @ now.mirror) * (now.in_array(self.world) @ now.mirror) >= 0:
            return u
        image: Real = u - 2 * (u @ now.mirror) * now.mirror
        return image

    def hear(self, now: Now) -> None:
        """It is there, but there is nothing new to learn of it."""
        self.heard_s, self._hearings = now.t_s, self._hearings + 1
        if self._hearings >= _LEAST_HEARINGS and now.t_s - self.born_s > now.memory_s:
            self.is_confirmed = True

    def place(self, sighting: Sighting, now: Now) -> None:
        elapsed_s = now.t_s - self.placed_s
        world, before = self._in_world(sighting.u, now)
        if self._has_jumped(sighting, now):
            self._marks, self._turned_deg = [(now.t_s, sighting.u)], 0.0
        else:
            keep = math.exp(-elapsed_s / max(_RATE_S, _RATE_MEMORIES * now.memory_s))
            turned_deg = math.degrees(yaw_between(before, world))
            self._turned_deg = keep * self._turned_deg + turned_deg
            self._watched_s = keep * self._watched_s + elapsed_s
        fall_db = _PEAK_FALL_DB_A_MEMORY * min(elapsed_s / now.memory_s, 1.0)
        self.peak_db = max(sighting.level_db, self.peak_db - fall_db)
        self.last, self.placed_s, self.world, self.carried = sighting, now.t_s, world, sighting.u
        self._measure_velocity(sighting, now)
        self.hear(now)

    def _in_world(self, u: Real, now: Now) -> tuple[Real, Real]:
        """Its direction there, now and when it was last placed."""
        if now.mirror is None:
            return now.in_world(u), self.world
        height = float(u @ now.mirror)
        images = u + np.outer([abs(height) - height, -abs(height) - height], now.mirror)
        return self._side.choose(now.in_world(images), int(height < 0), now.t_s - self.placed_s)

    def _has_jumped(self, sighting: Sighting, now: Now) -> bool:
        moved, leg = now.apart(sighting.u, self.last.u), max(_LEG, _LEG_BLURS * sighting.blur)
        if moved < leg:
            return False
        sharpest = max(math.hypot(*row) for row in now.metric.tolist())
        return moved > leg + _JUMP_RAD_S * sharpest * (now.t_s - self.placed_s)

    def _measure_velocity(self, sighting: Sighting, now: Now) -> None:
        leg, (marked_s, mark) = max(_LEG, _LEG_BLURS * sighting.blur), self._marks[-1]
        if now.apart(sighting.u, mark) > leg or now.t_s - marked_s > _LEG_MEMORIES * now.memory_s:
            self._marks = [self._marks[-1], (now.t_s, sighting.u)]
        marked_s, mark = self._marks[0]
        self.is_moving = now.t_s > marked_s and now.apart(sighting.u, mark) > leg
        self.velocity = (sighting.u - mark) * (1 / (now.t_s - marked_s) if self.is_moving else 0.0)


def yaw_between(start: Real, end: Real) -> float:
    """How much the azimuth grows from one direction to another, in radians."""
    (x0, y0, _), (x1, y1, _) = start.tolist(), end.tolist()
    return math.atan2(x1 * y0 - y1 * x0, x0 * x1 + y0 * y1)


def yawed(u: Real, angle: float) -> Real:
    """`u` with its azimuth greater by `angle` radians."""
    (x, y, z), cosine, sine = u.tolist(), math.cos(angle), math.sin(angle)
    return np.array([x * cosine + y * sine, y * cosine - x * sine, z])
