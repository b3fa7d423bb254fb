"""The types of raw samples: their names, and telling from the bytes which one a file holds."""

import logging
import re
from typing import Any

import numpy as np

from streamproc.errors import InputError
from streamproc.recordings.samples import REAL_VALUED

log = logging.getLogger(__name__)

# Other tools' names, as a suffix or an option.
_ALIASES = {
    "cfile": "cf32", "fc32": "cf32", "complex": "cf32", "complex64": "cf32",
    "fc64": "cf64", "complex128": "cf64",
    "cs32": "ci32", "sc32": "ci32",
    "cs16": "ci16", "sc16": "ci16", "c16": "ci16", "complex32s": "ci16",
    "cs8": "ci8", "sc8": "ci8", "c8": "ci8", "complex16s": "ci8",
    "complex16u": "cu8",
}  # fmt: skip

HEAD_BYTES = 2**20
"""Enough of a file to judge its type by, even if it begins with zeros."""

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_CANDIDATES = (
    "cf32_le", "ci16_le", "cu8", "ci8", "cf64_le", "cu16_le", "ci32_le",
    "cf32_be", "ci16_be", "cf64_be", "ci32_be",
)  # fmt: skip
_BYTES_JUDGED, _FEWEST_BYTES = 2**15, 2**11
# In bits a byte. The nearest wrong reading, cf64 as cf32, is about 0.6 dearer than the right one.
_MARGIN, _TIE = 0.4, 0.1
# Gaussian samples span 4 octaves, and 30 when cf32 is read as cf64.
_WIDEST_OCTAVES, _FURTHEST_OCTAVE = 16, 64
_LOUD_BYTE = 112


def is_datatype(name: str) -> bool:
    return name in _ALIASES or (name.startswith("c") and _DATATYPE.fullmatch(name) is not None)


def part_type(datatype: str, source: str) -> np.dtype[Any]:
    """The type of each of I and Q. `source` is what gave the name, for the message."""
    name = datatype.strip().lower()
    match = _DATATYPE.fullmatch(_ALIASES.get(name, name))
    if match is None:
        raise InputError(
            f"{source} is {datatype!r:.40}, which is not a SigMF datatype, "
            "such as cf32, ci16, ci8 or cu8"
        )
    if match[1] == "r":
        raise InputError(f"{REAL_VALUED}; {source} is {datatype}")
    byte_order = ">" if match[3] == "_be" else "<"
    return np.dtype(f"{byte_order}{match[2][0]}{int(match[2][1:]) // 8}")


def check_datatype(raw: bytes, name: str, datatype: str, is_users_word: bool) -> None:
    """Refuse samples whose first bytes, `raw`, are plainly of another type.

    Data can mislead, so the user's own word is only doubted aloud.
    """
    if (likely := likely_datatype(raw, part_type(datatype, "the datatype"))) is None:
        return
    cause = f"the samples of {name} look like {likely}, not {datatype}"
    if not is_users_word:
        raise InputError(f"{cause}; give --datatype {likely}, or --datatype {datatype} to insist")
    log.warning("%s", cause)


def likely_datatype(raw: bytes, declared: np.dtype[Any] | None = None) -> str | None:
    """The type that explains `raw` best; None if `declared` does about as well.

    Read rightly, samples cluster around one value, and so take the fewest bits to write down.
    """
    words = np.frombuffer(raw, np.uint8, len(raw) // 16 * 16).reshape(-1, 16)
    raw = words[words.any(axis=1)].tobytes()[:_BYTES_JUDGED]
    if len(raw) < _FEWEST_BYTES or (declared is not None and _are_sound_floats(raw, declared)):
        return None
    types = {name: part_type(name, "") for name in _CANDIDATES}
    costs = {
        name: _bits_a_byte(raw, dtype)
        for name, dtype in types.items()
        if dtype == declared or _could_be(raw, dtype)
    }
    least = min(costs.values())
    if (8.0 if declared is None else _bits_a_byte(raw, declared)) < least + _MARGIN:
        return None
    return next(name for name, cost in costs.items() if cost < least + _TIE)


def _could_be(raw: bytes, dtype: np.dtype[Any]) -> bool:
    if dtype.itemsize == 1:  # with the wrong sign, quiet bytes lie at both ends of the range
        values = np.frombuffer(raw, dtype).astype(int) - 128 * (dtype.kind == "u")
        return bool(np.abs(values).min() < _LOUD_BYTE or np.ptp(values) < _LOUD_BYTE)
    return dtype.kind != "f" or _are_sound_floats(raw, dtype)


def _are_sound_floats(raw: bytes, dtype: np.dtype[Any]) -> bool:
    """Other bytes, read as floats, have exponents that are wild or wide apart."""
    if dtype.kind != "f":
        return False
    values = np.frombuffer(raw, dtype)
    with np.errstate(all="ignore"):
        octaves = np.log2(np.abs(values[np.isfinite(values) & (values != 0)]))
    if not len(octaves):
        return False
    low, high = np.percentile(octaves, [10, 90])
    return bool(high - low < _WIDEST_OCTAVES and max(-low, high) < _FURTHEST_OCTAVE)


def _bits_a_byte(raw: bytes, dtype: np.dtype[Any]) -> float:
    """The length of a code for the values that expects a Cauchy distribution, and forgives much."""
    stored = np.frombuffer(raw, dtype)
    words = stored.view(f"{dtype.byteorder}u{dtype.itemsize}")
    # A dead or clipping channel repeats one value, which then costs only its rarity.
    kinds, counts = np.unique(words, return_counts=True)
    is_repeat = (words == 0) | (words == kinds[counts.argmax()])
    if dtype.kind != "f":
        is_repeat |= (stored == np.iinfo(dtype).min) | (stored == np.iinfo(dtype).max)
    shares = np.append(np.unique(words[is_repeat], return_counts=True)[1], (~is_repeat).sum())
    bits = -float(shares @ np.log2(np.maximum(shares, 1) / len(words)))
    stored, words = stored[~is_repeat], words[~is_repeat]
    if len(words):
        varying = int(np.bitwise_or.reduce(words ^ words[0])) or 1
        grain = float(varying & -varying)  # a narrower converter leaves the lowest bits unused
        with np.errstate(all="ignore"):
            step = grain * (np.spacing(np.abs(stored)).astype(float) if dtype.kind == "f" else 1)
            values = np.nan_to_num(stored.astype(float), nan=np.inf)
            distance = np.abs(values - np.median(values))
            scale = max(np.median(distance), np.median(step) / 2)
            each = np.log2(np.pi * (scale + distance * (distance / scale)) / step)
        bits += float(np.fmin(each.clip(0), 8 * dtype.itemsize + 2).sum())
    return bits / len(raw)
