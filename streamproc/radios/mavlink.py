"""An autopilot's MAVLink messages, as attitude and ACPs on its own clock."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Acp, Attitude
from streamproc.radios.tally import Tally

_V1, _V2 = 0xFE, 0xFD
_SYSTEM_TIME, _ATTITUDE, _QUATERNION, _NAMED_VALUE = 2, 30, 31, 251
MAX_FRAME_BYTES = 280


class UnixTime(NamedTuple):
    t_ns: int
    unix_ns: int


class Report(NamedTuple):
    component: int
    """Each has its own time since boot, which is the message's `t_ns`."""
    message: Attitude | Acp | UnixTime

    @property
    def is_stamped(self) -> bool:
        """Scripts often leave the time at 0. Only the arrival can then tell it."""
        return self.message.t_ns != 0


def frame_length(data: bytes, start: int) -> int | None:
    """Of the frame that begins there; None if none does. It may run past the data's end."""
    marker, length, flags = data[start : start + 3].ljust(3, b"\0")
    if marker == _V1:
        return length + 8
    return length + 12 + 13 * (flags & 1) if marker == _V2 else None


class MavlinkStream:
    """Follows one vehicle. Raises `InputError` when made, and never after."""

    def __init__(self, config: Config, tally: Tally) -> None:
        try:
            from pymavlink.dialects.v20 import common
        except ImportError:
            raise InputError("MAVLink needs pymavlink: pip install 'streamproc[mavlink]'") from None
        self._codec, self._damage, self._tally = common.MAVLink(None), common.MAVError, tally
        self._system, self._attitude_component = config.mavlink.system, 256
        self._acp_count, self._names = config.array.build().acp_count, config.mavlink.acp_names
        if self._names is not None and len(self._names) != self._acp_count:
            listed = len(self._names)
            raise InputError(f"mavlink.acp_names: lists {listed} for {self._acp_count} ACPs")
        self._first_number = 1
        self._values: dict[str, float] = {}
        self._next_seq: dict[int, int] = {}
        self._unfinished = b""

    def receive(self, datagram: bytes) -> Iterator[Report]:
        """A serial bridge may cut its datagrams anywhere, so a frame can span two."""
        is_fresh = frame_length(datagram, 0) is not None
        data, start, is_damaged = (b"" if is_fresh else self._unfinished) + datagram, 0, False
        is_damaged, self._unfinished = is_fresh and bool(self._unfinished), b""
        while start < len(data):
            length = frame_length(data, start)
            if length and start + length > len(data) and not is_damaged:
                self._unfinished = data[start:]
                break
            end = start + (length or 0)
            # Only the frames that we use are checked, so another must at least end at a frame.
            is_framed = length and (end == len(data) or frame_length(data, end))
            reports = self.read(data[start:end]) if length and end <= len(data) else None
            if reports is None or not (reports or is_framed):
                start, is_damaged = start + 1, True
            else:
                start = end
                yield from reports
        if is_damaged:
            self._tally.warn("packets malformed", "a packet is damaged, or is not MAVLink")

    def read(self, frame: bytes) -> list[Report] | None:
        """What one whole frame completes, or None if it is damaged."""
        seq, system, component = frame[2:5] if frame[0] == _V1 else frame[4:7]
        kind = frame[5] if frame[0] == _V1 else int.from_bytes(frame[7:10], "little")
        is_used = kind in (_SYSTEM_TIME, _ATTITUDE, _QUATERNION, _NAMED_VALUE)
        try:
            decoded = self._codec.decode(bytearray(frame)) if is_used else None
        except self._damage:
            return None
        if self._system is None and is_used and kind != _SYSTEM_TIME:
            self._system = system
        if system != self._system:
            if is_used and self._system is not None:
                problem = f"following system {self._system}, not {system}; see mavlink.system"
                self._tally.warn("messages of other systems", problem)
            return []
        self._count_lost(component, seq)
        message = self._interpret(kind, component, decoded) if is_used else None
        return [] if message is None else [Report(component, message)]

    def _count_lost(self, component: int, seq: int) -> None:
        lost = (seq - self._next_seq.get(component, seq)) % 256
        self._next_seq[component] = seq + 1
        self._tally.add("messages lost", lost if lost < 128 else 0)

    def _interpret(self, kind: int, component: int, m: Any) -> Attitude | Acp | UnixTime | None:
        t_ns = m.time_boot_ms * 10**6
        if kind == _SYSTEM_TIME:
            return UnixTime(t_ns, m.time_unix_usec * 1000)
        if kind == _NAMED_VALUE:
            return self._complete_acp(t_ns, m.name.lower(), m.value)
        # A gimbal or a camera reports its own attitude, and has a higher number than the autopilot.
        self._attitude_component = min(self._attitude_component, component)
        if component != self._attitude_component:
            return None
        angles = (m.roll, m.pitch, m.yaw) if kind == _ATTITUDE else _angles(m.q1, m.q2, m.q3, m.q4)
        if not all(abs(angle) <= 2 * math.pi + 1e-6 for angle in angles):
            self._tally.warn("messages invalid", f"the attitude {angles} is not in radians")
            return None
        self._tally.add("attitudes")
        return Attitude(t_ns, *map(math.degrees, angles))

    def _complete_acp(self, t_ns: int, name: str, value: float) -> Acp | None:
        """A shape, once each of its values has come anew: one stuck sensor makes it stale."""
        if name == "acp0":
            self._first_number = 0
        numbered = [f"acp{self._first_number + index}" for index in range(self._acp_count)]
        names = [name.lower() for name in self._names or numbered]
        if name not in names:
            self._tally.add("named values unused")
            return None
        self._values[name] = value
        if not all(name in self._values for name in names):
            return None
        values, self._values = [self._values[name] for name in names], {}
        self._tally.add("shapes")
        return Acp(t_ns, values)


def _angles(w: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Roll, pitch and yaw in radians, of a quaternion of any length; NaN if it has none."""
    if not 0 < (size := w * w + x * x + y * y + z * z) < math.inf:
        return math.nan, math.nan, math.nan
    # By half sums and differences, which stay sound with the nose straight up.
    total, difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = math.asin(min(max(2 * (w * y - x * z) / size, -1.0), 1.0))
    roll, yaw = (math.remainder(total + sign * difference, math.tau) for sign in (-1, 1))
    return roll, pitch, yaw
