"""The frames of a KrakenSDR's Heimdall firmware, as numbered and timed blocks."""

import struct
from typing import NamedTuple

from streamproc.arraytypes import Block
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Snapshots, duration_ns
from streamproc.radios.cutting import Cutter
from streamproc.radios.tally import Tally
from streamproc.radios.tuning import Tuning

HEADER_BYTES = 1024
# Six times Heimdall's default frame.
MAX_PAYLOAD_BYTES = 2**28

SYNC_WORD = struct.pack("<I", 0x2BF7B95A)
_HEADER = struct.Struct("<4xI20xI8xQ8xQI4xQ4xI12xII128xII4xI772x")
_DATA_FRAME = 0
# Frames are stamped by a host that gets its samples in USB buffers of some 50 ms.
_STAMP_SLACK_NS = 100_000_000
_LATEST_MS = 2**62 // 10**6


class Header(NamedTuple):
    frame_type: int
    channels: int
    centre_hz: int
    sample_rate_hz: int
    snapshots: int
    ended_ms: int
    """Unix time on the radio's host, at about the end of the frame."""
    number: int
    """Counts frames of every type."""
    bits: int
    overdriven: int
    """A bit for each channel."""
    is_aligned: int
    is_calibrated: int
    has_noise_source: int

    @property
    def payload_bytes(self) -> int:
        return self.channels * self.snapshots * self.bits // 4

    @property
    def is_fit(self) -> bool:
        """Whether it holds samples from the antennas, in step and calibrated."""
        is_ready = self.is_aligned and self.is_calibrated and not self.has_noise_source
        return bool(self.frame_type == _DATA_FRAME and is_ready and self.snapshots)


def read_header(data: bytes) -> Header:
    """Raises `InputError` unless `data` begins a frame of a size that can be taken."""
    if data[:4] == b"MCHQ":
        raise InputError("this is the stream of KrakenSDR Suite V2; only Heimdall's can be read")
    if data[:4] != SYNC_WORD:
        raise InputError("not a Heimdall frame: it lacks the sync word")
    if len(data) < HEADER_BYTES:
        raise InputError("cut short inside a frame's header")
    header = Header(*_HEADER.unpack_from(data))
    if header.payload_bytes > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"a frame of {header.payload_bytes} bytes is over the limit of {MAX_PAYLOAD_BYTES}"
        )
    if header.is_fit and header.bits != 32:
        raise InputError(f"a frame has samples of {header.bits} bits, not Heimdall's output of 32")
    if header.ended_ms > _LATEST_MS:
        raise InputError(f"a frame's time, {header.ended_ms} ms, is no Unix time")
    return header


class KrakenStream:
    """Give each frame's header to `admit`, and then the payload of those it admits to `blocks`."""

    def __init__(self, config: Config, block_snapshots: int, tally: Tally) -> None:
        self._config, self._tally = config, tally
        self._channels, self._rate_hz = config.array.build().channels, config.array.sample_rate_hz
        self.cutter = Cutter(block_snapshots, self._rate_hz, tally)
        self._next_number: int | None = None
        self._is_interrupted = False

    def admit(self, header: Header) -> int | None:
        """The time of the frame's first snapshot, or None if it is not to be beamformed."""
        self._count_lost(header.number)
        if not self._fits(header):
            self._is_interrupted = True
            return None
        self._tally.add("frames")
        if header.overdriven:
            channels = ", ".join(str(m) for m in range(32) if header.overdriven >> m & 1)
            problem = f"the radio is overdriven on channel {channels}; lower its gain"
            self._tally.warn("frames overdriven", problem)
        return self._start_ns(header)

    def blocks(self, t_ns: int, payload: Block) -> list[Snapshots]:
        """`payload` is the frame's bytes, as uint8."""
        return self.cutter.cut(t_ns, payload.view("<c8").reshape(self._channels, -1).T)

    def _count_lost(self, number: int) -> None:
        if self._next_number not in (None, number):
            self._is_interrupted = True
            lost = (number - (self._next_number or 0)) % 2**32
            if lost < 2**31:
                self._tally.warn("frames lost", f"{lost} frames were lost before {number}", lost)
            else:
                self._tally.warn("restarts", "the radio began counting its frames again")
        self._next_number = (number + 1) % 2**32

    def _fits(self, header: Header) -> bool:
        if not header.is_fit:
            is_data = header.frame_type == _DATA_FRAME and not header.has_noise_source
            self._tally.add("frames unsynchronised" if is_data else "frames calibrating")
            return False
        tuning = Tuning(header.channels, header.sample_rate_hz, header.centre_hz)
        if mismatch := tuning.mismatch(self._config, self._channels):
            self._tally.refuse("frames mistuned", mismatch)
        return not mismatch

    def _start_ns(self, header: Header) -> int:
        """Count samples on from the last frame for as long as the stamps agree."""
        t_ns = header.ended_ms * 10**6 - duration_ns(header.snapshots, self._rate_hz)
        is_interrupted, self._is_interrupted = self._is_interrupted, False
        if (end_ns := self.cutter.end_ns) is None:
            return t_ns
        if abs(t_ns - end_ns) < _STAMP_SLACK_NS:
            t_ns = max(t_ns, end_ns) if is_interrupted else end_ns
        if is_interrupted:
            self.cutter.skip(self.cutter.missing_before(t_ns))
        return t_ns
