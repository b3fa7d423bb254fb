"""Bare I/Q samples: one channel, or all of them interleaved."""

import logging
import os
import re
from pathlib import Path

import numpy as np

from streamproc.arraytypes import Block, Complex
from streamproc.errors import InputError
from streamproc.recordings.datatypes import HEAD_BYTES, check_datatype, is_datatype, part_type
from streamproc.recordings.request import Request
from streamproc.recordings.samples import StoredArray, as_complex, from_pairs
from streamproc.recordings.streams.stream import Run, Stream

log = logging.getLogger(__name__)

_VALUES_JUDGED, _MOST_CHANNELS_TRIED = 2**16, 64
# Of a χ² sum. Chance gives a few tens at most.
_SIGNIFICANT = 300


def named_datatype(path: Path) -> str | None:
    """The type that a name such as ch0.cf32 or ch0.sc16.bin gives."""
    suffixes = (suffix[1:].lower() for suffix in reversed(path.suffixes))
    return next(filter(is_datatype, suffixes), None)


def read_raw(path: Path, request: Request) -> list[Stream]:
    datatype, channels = request.datatype or named_datatype(path) or "", request.channels
    dtype, file = part_type(datatype, "--datatype"), request.open(path)
    if channels not in (1, needed := request.config.array.build().channels):
        raise InputError(f"give one raw file for each of the {needed} channels, or one for all")
    check_datatype(
        file.read(HEAD_BYTES), path.name, datatype, is_users_word=request.datatype is not None
    )
    snapshots, spare = divmod(file.seek(0, os.SEEK_END), 2 * dtype.itemsize * channels)
    stored = StoredArray(file, 0, dtype, (snapshots, channels, 2))

    def read(start: int, count: int) -> Block:
        return from_pairs(stored.cut(0, start, count))

    if spare:
        log.warning("%s ends with %d bytes of a snapshot that was cut short", path.name, spare)
    if channels > 1 and snapshots:
        _doubt_layout(path, as_complex(read(0, min(snapshots, _VALUES_JUDGED // channels))))
    return [Stream(path.name, channels, read, [Run(0, snapshots)], datatype=dtype.name)]


def _doubt_layout(path: Path, block: Complex) -> None:
    """The file cannot say how many channels it has, so look for signs of another number."""
    channels = block.shape[1]
    doubt = f"{path.name} is read as {channels} channels interleaved, but"
    if (period := _period(block.ravel(), channels)) and period % channels:
        log.warning("%s its samples look like %d", doubt, period)
    elif not period and re.search(r"\d", path.stem):
        pattern = re.compile(re.sub(r"\d+", r"\\d+", re.escape(path.name)))
        if sum(bool(pattern.fullmatch(other.name)) for other in path.parent.iterdir()) > 1:
            log.warning("%s if it is one channel of a set, give them all", doubt)


def _period(values: Complex, expected: int) -> int | None:
    """After how many values the product of each with the one before repeats, if it does."""
    with np.errstate(all="ignore"):
        products = np.nan_to_num(np.sign(values[1:] * values[:-1].conj().astype(complex)))
    products -= products.mean()
    if not (variance := np.var(products)) > 1e-9:
        return None
    excess = {}
    for period in {*range(2, _MOST_CHANNELS_TRIED + 1), expected}:
        if rows := len(products) // period:
            means = products[: rows * period].reshape(rows, period).mean(axis=0)
            excess[period] = rows * np.vdot(means, means).real / variance - (period - 1)
    if (most := max(excess.values(), default=0)) < _SIGNIFICANT:
        return None
    return min(period for period, found in excess.items() if found > 0.9 * most)
