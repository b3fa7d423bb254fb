"""One message of a GNU Radio ZeroMQ sink, checked against the config."""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config.stream import GnuRadioConfig
from streamproc.messages.limits import MalformedError
from streamproc.messages.types import Frames
from streamproc.radios.gnuradio import pmt

# The magic number 0x5FF0 and version 1; then the item offset and the number of tags.
_TAG_MARK, _TAG_HEADER, _TAG_HEADER_BYTES = b"\xf0\x5f\x01", "<3xQQ", 19
_RX_TIME = pmt.symbol("rx_time")
_SAMPLE_BYTES = 8
# One odd step in the item offset may be a drop or a restart; so many alike are neither.
_STEPS_TO_CONVICT = 3


class RadioMessage(NamedTuple):
    samples: Block
    """(snapshots, channels) complex64, a view of the frame that may be misaligned."""
    offset: int | None
    """How many snapshots the sink had before these. Only with tags."""
    times_ns: dict[int, int]
    """The `rx_time` of each row that has one."""


class RadioDecoder:
    def __init__(self, config: GnuRadioConfig, channels: int) -> None:
        self._config, self._channels = config, channels
        self._misfit_bytes = 0
        """The greatest common divisor of the sizes that did not fit."""
        self._last: tuple[int, int] | None = None
        """The last message's item offset and size."""
        self._implied_length, self._steps_alike = 0.0, 0

    def decode(self, frames: Frames) -> RadioMessage:
        """Raises `MalformedError`, and nothing else."""
        self._check_key(frames)
        payload = memoryview(frames[-1]).cast("B")
        self._check_tagging(payload)
        offset, times_ns = None, dict[int, int]()
        if self._config.pass_tags:
            offset, times_ns, payload = _split_tags(payload)
            self._check_step(offset, len(payload))
        self._check_size(len(payload))
        samples = np.frombuffer(payload, "<c8").reshape(-1, self._channels)
        times_ns = {row: t_ns for row, t_ns in times_ns.items() if 0 <= row < len(samples)}
        return RadioMessage(samples, offset, times_ns)

    def _check_key(self, frames: Frames) -> None:
        if len(frames) > 2:
            raise MalformedError("frames", f"GNU Radio sends 1 or 2 frames, not {len(frames)}")
        key = frames[0] if len(frames) == 2 else b""
        if memoryview(key) != self._config.key.encode():
            shown = bytes(memoryview(key)[:40]).decode(errors="replace")
            raise MalformedError(
                "frames", f"the sink's key is {shown!r}, but gnuradio.key is {self._config.key!r}"
            )

    def _check_tagging(self, payload: memoryview) -> None:
        # Samples can begin like the mark by chance, but not also spell a small number of tags.
        has_tags = payload[:3] == _TAG_MARK and payload[15:_TAG_HEADER_BYTES] == bytes(4)
        if has_tags != self._config.pass_tags:
            state, value = ("on", "true") if has_tags else ("off", "false")
            raise MalformedError(
                "header", f"the sink has Pass Tags {state}; set gnuradio.pass_tags = {value}"
            )

    def _check_step(self, offset: int, size: int) -> None:
        """The offset counts the sink's vectors, so its step gives away their length."""
        last, self._last = self._last, (offset, size)
        length = last[1] / _SAMPLE_BYTES / (offset - last[0]) if last and offset > last[0] else 0.0
        self._steps_alike = self._steps_alike + 1 if length == self._implied_length else 1
        self._implied_length = length
        is_wrong = length.is_integer() and length not in (0, self._channels)
        if is_wrong and self._steps_alike >= _STEPS_TO_CONVICT:
            raise self._wrong_length(f"the sink's Vector Length is {length:.0f}")

    def _check_size(self, size: int) -> None:
        if not size:
            raise MalformedError("block", "GNU Radio sent a message without samples")
        if size % (_SAMPLE_BYTES * self._channels):
            self._misfit_bytes = math.gcd(self._misfit_bytes, size)
            length, spare = divmod(self._misfit_bytes, _SAMPLE_BYTES)
            guess = "samples that are not complex" if spare else f"vectors of {length} at most"
            raise self._wrong_length(f"GNU Radio sent {size} bytes, which suggests {guess}")

    def _wrong_length(self, finding: str) -> MalformedError:
        need = f"the sink needs IO Type complex and Vector Length {self._channels}"
        return MalformedError("block", f"{finding}; for this array {need}")


def _split_tags(payload: memoryview) -> tuple[int, dict[int, int], memoryview]:
    """The item offset, the `rx_time` tags by row, and the samples' bytes."""
    reader = pmt.PmtReader(payload)
    offset, tag_count = reader.unpack(_TAG_HEADER)
    times_ns: dict[int, int] = {}
    for _ in range(tag_count):
        (tag_offset,) = reader.unpack("<Q")
        key, value, _source = reader.skip(), reader.skip(), reader.skip()
        if key == _RX_TIME and (t_ns := pmt.time_ns(value)) is not None:
            times_ns.setdefault(tag_offset - offset, t_ns)  # each channel brings its own copy
    return offset, times_ns, payload[reader.position :]
