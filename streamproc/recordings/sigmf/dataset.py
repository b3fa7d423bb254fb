"""One SigMF recording's samples, and where its gaps are.

The sigmf package is not used for reading: it rounds every type to float32, and holds a
compressed archive in memory.
"""

import bisect
import itertools
import logging
import re

import numpy as np

from streamproc.arraytypes import Block
from streamproc.errors import InputError
from streamproc.messages.types import duration_ns
from streamproc.recordings.folders import Folder, beside
from streamproc.recordings.samples import REAL_VALUED, StoredArray, from_pairs
from streamproc.recordings.sigmf.metadata import DATA, META, Capture, read_metadata
from streamproc.recordings.source import Stretch

log = logging.getLogger(__name__)

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")


class Dataset:
    def __init__(self, folder: Folder, name: str) -> None:
        """`name` is that of the metadata file."""
        metadata = read_metadata(folder, name)
        self.name, self.fields = name, metadata.global_
        self.channels = self.fields.num_channels
        self._dtype = _part_type(self.fields.datatype)
        if self.fields.metadata_only:
            raise InputError(f"{name} is metadata only, without samples")
        data_name = name[: -len(META)] + DATA
        if self.fields.dataset:
            data_name = beside(name, self.fields.dataset)
        self._file = folder.open(data_name)

        self.captures = sorted(metadata.captures, key=lambda capture: capture.sample_start)
        self.captures = self.captures or [Capture()]
        # One file of a split recording may count from the start of the whole.
        offset = self.fields.offset if self.captures[0].sample_start >= self.fields.offset else 0
        self._starts = [capture.sample_start - offset for capture in self.captures]
        self._skipped = list(itertools.accumulate(c.header_bytes for c in self.captures))
        size = folder.sizes[data_name] - self._skipped[-1] - self.fields.trailing_bytes
        self.snapshots, spare = divmod(max(size, 0), 2 * self._dtype.itemsize * self.channels)
        if spare:
            log.warning("%s ends with %d bytes of a snapshot that was cut short", data_name, spare)

    def read(self, start: int, count: int) -> Block:
        pieces, end = [], start + count
        while start < end:
            index = max(bisect.bisect_right(self._starts, start) - 1, 0)
            stop = min([end, *self._starts[index + 1 : index + 2]])
            shape = (self.snapshots, self.channels, 2)
            stored = StoredArray(self._file, self._skipped[index], self._dtype, shape)
            pieces.append(stored.cut(0, start, stop - start))
            start = stop
        return from_pairs(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))

    def stretches(self, sample_rate_hz: float) -> list[Stretch]:
        """The gapless runs. Time starts at the first capture's datetime, or else at 0."""
        first_ns = (self.captures[0].datetime or 0) - duration_ns(self._starts[0], sample_rate_hz)
        begins, index_lead = [(0, first_ns)], 0
        for number, (start, capture) in enumerate(zip(self._starts, self.captures, strict=True)):
            last_start, last_ns = begins[-1]
            due_ns = last_ns + duration_ns(start - last_start, sample_rate_hz)
            gap_ns = 0
            if capture.global_index is not None:
                gap_ns = duration_ns(capture.global_index - start - index_lead, sample_rate_hz)
                index_lead = capture.global_index - start
            elif capture.datetime is not None and self.captures[0].datetime is not None:
                gap_ns = capture.datetime - due_ns
            if number and start < self.snapshots and gap_ns > 0.5e9 / sample_rate_hz:
                begins.append((start, due_ns + gap_ns))
        ends = [start for start, _ in begins[1:]] + [self.snapshots]
        return [
            Stretch(start, end - start, t) for (start, t), end in zip(begins, ends, strict=True)
        ]


def _part_type(datatype: str) -> np.dtype[np.generic]:
    """The type of each of I and Q."""
    match = _DATATYPE.fullmatch(datatype.strip().lower())
    if match is None:
        raise InputError(f"core:datatype is {datatype!r:.40}, which is not a SigMF datatype")
    if match[1] == "r":
        raise InputError(f"{REAL_VALUED}; core:datatype is {datatype}")
    byte_order = ">" if match[3] == "_be" else "<"
    return np.dtype(f"{byte_order}{match[2][0]}{int(match[2][1:]) // 8}")
