"""The kernel that checks data packets, finds their place in time, and unpacks their samples."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Indices, Mask
from streamproc.kernels.jit import kernel, subroutine
from streamproc.radios.difi.packets import KIND_BITS, MAX_PACKET_BYTES, PROLOGUE_WORDS, TRAILER_BIT

# A packet that is further than so many from its stream's newest does not belong with it.
REACH_PACKETS = 64
_TILE_ROWS = 128
# In samples: how far an exact timestamp may be off.
_ROUNDING = 0.1

# What is known of one channel's stream. Times are in samples.
LANE = np.dtype(
    [
        ("stream", "i8"),
        ("kind", "i8"),
        ("bits", "i8"),
        ("is_little_endian", "i8"),
        ("samples_per_tick", "f8"),
        ("jitter", "f8"),  # the most that is put up with; 0 to believe every timestamp
        ("is_exact", "i8"),  # whether to believe one where the packets' length changes
        ("seconds", "i8"),  # these five are of the newest packet
        ("fraction", "f8"),
        ("row", "i8"),
        ("length", "i8"),
        ("lag", "f8"),  # its timestamp less its row's time
        ("lag_moments", "f8", 3),  # the count, the sum and the sum of squares
        ("placed", "i8"),
        ("late", "i8"),
    ]
)
Lanes = NDArray[Any]


@kernel
def place(
    words: Indices,
    sizes: Indices,
    start: int,
    lanes: Lanes,
    sample_rate_hz: float,
    first_row: int,
    pairs: Indices,
    held: Mask,
) -> int:
    """Unpack packets from `start` on, and return the index of the first that has no place.

    `words` is (packets, words) as received. `pairs` and `held` are (channels, rows); a pair is
    a uint32 of two int16, I and Q. Rows before `first_row` have been passed on; there must
    be a packet's length of them.
    """
    for index in range(start, len(sizes)):
        packet, size = words[index], sizes[index]
        first, stream, channel = _big(packet[0]), _big(packet[1]), 0
        while channel < len(lanes) and lanes[channel]["stream"] != stream:
            channel += 1
        if channel == len(lanes) or size != 4 * (first & 0xFFFF) or size > MAX_PACKET_BYTES:
            return index
        lane = lanes[channel]
        payload_words = size // 4 - PROLOGUE_WORDS - (first & TRAILER_BIT != 0)
        length = (32 * payload_words - (_big(packet[2]) >> 27)) // (2 * lane["bits"])
        if first & KIND_BITS != lane["kind"] or length < 1:
            return index

        seconds = _big(packet[4])
        fraction = (_big(packet[5]) * 2.0**32 + _big(packet[6])) * lane["samples_per_tick"]
        elapsed = (seconds - lane["seconds"]) * sample_rate_hz + (fraction - lane["fraction"])
        step = rows_between(elapsed, lane["length"], length)
        nearest = float(math.floor(elapsed + 0.5))
        is_recut = length != lane["length"] and abs(elapsed - nearest) <= _ROUNDING
        if not lane["jitter"] or (lane["is_exact"] and is_recut):
            step = nearest
        is_near = abs(elapsed) <= REACH_PACKETS * max(length, lane["length"])
        if not is_near or abs(elapsed - step) > max(lane["jitter"], _ROUNDING):
            return index
        row = lane["row"] + int(step)
        if row + length > pairs.shape[1]:
            return index

        if step + length > lane["length"]:
            lane["seconds"], lane["fraction"] = seconds, fraction
            lane["row"], lane["length"] = row, length
            lane["is_exact"] &= abs(elapsed - step) <= _ROUNDING
            lane["lag"] += elapsed - step
            lane["lag_moments"][0] += 1
            lane["lag_moments"][1] += lane["lag"]
            lane["lag_moments"][2] += lane["lag"] ** 2
        if row + length <= first_row or held[channel, row + length - 1]:
            lane["late"] += 1
        else:
            lane["placed"] += 1
            out, marks = pairs[channel, row : row + length], held[channel, row : row + length]
            _unpack(packet[PROLOGUE_WORDS:], lane["bits"], lane["is_little_endian"], out)
            for sample in range(length):
                marks[sample] = True
    return len(sizes)


@kernel
def rows_between(elapsed: float, last_length: int, length: int) -> float:
    """The step to a packet that is stamped `elapsed` later, if only whole packets lie between."""
    if 2 * elapsed < last_length:
        return float(length * math.floor(elapsed / length + 0.5))
    return float(last_length + length * max(math.floor((elapsed - last_length) / length + 0.5), 0))


@kernel
def interleave(pairs: Indices, start: int, out: Indices) -> None:
    """Fill `out`, (snapshots, channels), from the rows of `pairs` that begin at `start`."""
    in_fours = len(pairs) // 4 * 4
    for first in range(0, len(out), _TILE_ROWS):
        tile, at = out[first : first + _TILE_ROWS], start + first
        for channel in range(0, in_fours, 4):  # which the compiler stores as one vector
            a, b = pairs[channel, at:], pairs[channel + 1, at:]
            c, d = pairs[channel + 2, at:], pairs[channel + 3, at:]
            four = tile[:, channel:]
            for row in range(len(tile)):
                four[row, 0], four[row, 1] = a[row], b[row]
                four[row, 2], four[row, 3] = c[row], d[row]
        for channel in range(in_fours, len(pairs)):
            run = pairs[channel, at:]
            for row in range(len(tile)):
                tile[row, channel] = run[row]


@subroutine
def _unpack(payload: Indices, bits: int, is_little: int, out: Indices) -> None:
    # The usual depths get loops with constant shifts, which the compiler makes vectors of.
    done = 0
    if bits == 16:
        done = len(out)
        for at in range(done):
            word = payload[at]
            out[at] = word if is_little else word >> 8 & 0xFF00FF | (word & 0xFF00FF) << 8
    elif bits == 8:
        done = len(out) // 2 * 2
        for at in range(done // 2):
            two = _big(payload[at])
            out[2 * at], out[2 * at + 1] = _pair(two << 32, 8), _pair(two << 48, 8)
    elif bits == 12:
        done = len(out) // 4 * 4
        for at in range(done // 4):
            middle = _big(payload[3 * at + 1])
            front = _big(payload[3 * at]) << 32 | middle
            back = middle << 32 | _big(payload[3 * at + 2])
            out[4 * at], out[4 * at + 1] = _pair(front, 12), _pair(front << 24, 12)
            out[4 * at + 2], out[4 * at + 3] = _pair(back << 16, 12), _pair(back << 40, 12)
    for at in range(done, len(out)):
        bit = 2 * bits * at
        index = np.uint64(bit >> 5)  # unsigned, so that it is not checked for counting backwards
        both = _big(payload[index]) << 32 | _big(payload[index + np.uint64(1)])
        out[np.uint64(at)] = _pair(both << (bit & 31), bits)


@subroutine
def _pair(leading: Any, bits: int) -> Any:
    """The two signed fields at the top of 64 bits, as int16 side by side."""
    return (leading >> 64 - bits) & 0xFFFF | (leading << bits >> 64 - bits) << 16


@subroutine
def _big(word: Any) -> int:
    """The value of a big-endian word that was read as little-endian."""
    value: Any = np.int64(word)
    return int(value >> 24 | value >> 8 & 0xFF00 | (value & 0xFF00) << 8 | (value & 0xFF) << 24)
