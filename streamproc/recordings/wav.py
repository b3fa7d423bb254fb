"""WAV files as SDR programs write them: I on the left and Q on the right, or more such pairs.

scipy can only load a 24-bit file whole, and none whose writer was stopped before it wrote sizes.
"""

import logging
import os
import struct
from pathlib import Path
from typing import IO

import numpy as np

from streamproc.arraytypes import Block
from streamproc.errors import InputError
from streamproc.recordings.request import Request
from streamproc.recordings.samples import REAL_VALUED, StoredArray, from_pairs
from streamproc.recordings.streams.stream import Run, Stream

log = logging.getLogger(__name__)

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PART_TYPES = {
    (_PCM, 1): "u1", (_PCM, 2): "<i2", (_PCM, 3): "V3", (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8",
}  # fmt: skip
_MOST_CHUNKS, _CHUNK_BYTES_READ = 1000, 64


def read_wav(path: Path, request: Request) -> list[Stream]:
    file = request.open(path)
    chunks, offset, size = _read_header(file)
    form = chunks[b"fmt "]
    coding, tracks, rate_hz, _, frame_bytes = struct.unpack_from("<HHIIH", form)
    if coding == _EXTENSIBLE:
        (coding,) = struct.unpack_from("<H", form, 24)
    if tracks % 2 or not tracks:
        raise InputError(
            f"{REAL_VALUED}; it has {tracks} of WAV's channels, where pairs are needed"
        )
    if frame_bytes % tracks or (coding, frame_bytes // tracks) not in _PART_TYPES:
        raise InputError(f"its samples are compressed (WAV format {coding:#x}); save it as PCM")
    dtype = np.dtype(_PART_TYPES[coding, frame_bytes // tracks])
    stored = StoredArray(file, offset, dtype, (size // frame_bytes, tracks // 2, 2))

    def read(start: int, count: int) -> Block:
        pairs = stored.cut(0, start, count)
        if dtype.kind == "V":  # 24 bits, which float32 holds exactly
            wide = np.zeros((*pairs.shape, 4), np.uint8)
            wide[..., 1:] = pairs[..., None].view(np.uint8)
            pairs = (wide.view("<i4")[..., 0] >> 8).astype(np.float32)
        return from_pairs(pairs)

    centre_hz = _centre_hz(chunks.get(b"auxi", b""), request.config.array.carrier_hz)
    tunings = [(0, centre_hz)] if centre_hz else []
    runs, datatype = [Run(0, stored.shape[0])], f"{8 * dtype.itemsize}-bit {dtype.kind}"
    return [Stream(path.name, tracks // 2, read, runs, rate_hz or None, tunings, datatype)]


def _read_header(file: IO[bytes]) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk before the samples, and the samples' offset and size in bytes."""
    head = file.read(12)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        raise InputError("not a WAV file")
    chunks, position, end = dict[bytes, bytes](), 12, file.seek(0, os.SEEK_END)
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        name, size = struct.unpack("<4sI", file.read(8))
        position += 8
        if name == b"data" and b"fmt " in chunks:
            if b"ds64" in chunks:
                (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            left = end - position
            # A writer that was stopped leaves no size, and past 4 GiB a plain one wraps round.
            if size in (0, 2**32 - 1) or (left >= 2**32 and b"ds64" not in chunks):
                size = left
            if size > left:
                log.warning("a WAV file was cut short, by %d bytes", size - left)
            return chunks, position, min(size, left)
        chunks[name] = file.read(min(size, _CHUNK_BYTES_READ))
        position += size + size % 2
    raise InputError("damaged: it has no samples")


def _centre_hz(auxi: bytes, carrier_hz: float) -> float | None:
    """The chunk `auxi` holds two dates of 16 bytes, and then the tuner's frequency in 32 bits."""
    if len(auxi) < 36 or carrier_hz >= 2**32:
        return None
    year, centre_hz = struct.unpack_from("<H30xI", auxi)
    return float(centre_hz) if 1970 <= year <= 2200 else None  # some programs put XML there
