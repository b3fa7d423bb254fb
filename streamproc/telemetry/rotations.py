"""Rotations from the aircraft's axes (right, forward, up) to the world's (east, north, up).

They are unit quaternions in plain floats, since one is needed for every block.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Real


class Rotation(NamedTuple):
    w: float = 1.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    @classmethod
    def from_angles(cls, roll_deg: float, pitch_deg: float, yaw_deg: float) -> "Rotation":
        """Yaw clockwise from north, then pitch nose up, then roll right wing down."""
        roll, pitch, yaw = (math.radians(angle) / 2 for angle in (roll_deg, pitch_deg, yaw_deg))
        yawed = cls(math.cos(yaw), z=-math.sin(yaw))
        pitched = yawed.then(cls(math.cos(pitch), x=math.sin(pitch)))
        return pitched.then(cls(math.cos(roll), y=math.sin(roll)))

    def then(self, other: "Rotation") -> "Rotation":
        """This turn, and then `other` about the axes that it leaves."""
        (a, b, c, d), (w, x, y, z) = self, other
        return Rotation(
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )

    def to(self, other: "Rotation") -> "Rotation":
        """The turn that leads from this to `other`."""
        return Rotation(self.w, -self.x, -self.y, -self.z).then(other)

    @property
    def angle(self) -> float:
        """In radians, the short way round."""
        return 2 * math.atan2(math.hypot(self.x, self.y, self.z), abs(self.w))

    def scaled(self, share: float) -> "Rotation":
        """`share` times as far about the same axis."""
        sine = math.hypot(self.x, self.y, self.z)
        if not sine:
            return self
        half = share * self.angle / 2
        along = math.sin(half) / math.copysign(sine, self.w)
        return Rotation(math.cos(half), along * self.x, along * self.y, along * self.z)

    def inverse_matrix(self) -> Real:
        """(3, 3), which takes a direction from the world's axes to the turned ones."""
        w, x, y, z = self
        return np.array(
            [
                [1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)],
                [2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)],
                [2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)],
            ]
        )

    def angles_deg(self) -> Real:
        """Roll, pitch and yaw. Straight up or down, where two of them are one, the roll is 0."""
        right, forward, up = self.inverse_matrix().tolist()
        level = math.hypot(forward[0], forward[1])
        pitch = math.atan2(forward[2], level)
        if level < 1e-9:
            return np.degrees([0.0, pitch, math.atan2(-right[1], right[0])])
        return np.degrees([math.atan2(-right[2], up[2]), pitch, math.atan2(forward[0], forward[1])])
