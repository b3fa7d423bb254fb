"""One SigMF recording's samples.

The sigmf package is not used for reading: it rounds every type to float32, and holds a
compressed archive in memory.
"""

import bisect
import cmath
import itertools
import logging
import math

import numpy as np

from streamproc.arraytypes import Block
from streamproc.errors import InputError
from streamproc.recordings.datatypes import HEAD_BYTES, check_datatype, part_type
from streamproc.recordings.samples import StoredArray, as_complex, from_pairs
from streamproc.recordings.sigmf.folders import Folder, beside
from streamproc.recordings.sigmf.metadata import DATA, META, Capture, check_sum, read_metadata
from streamproc.recordings.sigmf.timing import find_runs, find_tunings, resolution_ns
from streamproc.recordings.streams.stream import Stream

log = logging.getLogger(__name__)


class Dataset:
    def __init__(self, folder: Folder, name: str, datatype: str | None = None) -> None:
        """`name` is that of the metadata file. `datatype` overrules the one in it."""
        metadata = read_metadata(folder, name)
        self.name, self.fields = name, metadata.global_
        self.channels = self.fields.num_channels
        source = "--datatype" if datatype else "core:datatype"
        self._dtype = part_type(datatype or self.fields.datatype, source)
        data_name = name[: -len(META)] + DATA
        if self.fields.dataset:
            data_name = beside(name, self.fields.dataset)
        if self.fields.metadata_only and data_name not in folder.sizes:
            raise InputError(f"{name} is metadata only, without samples")
        self._file = folder.open(data_name)
        if self.fields.sha512:
            check_sum(self._file, data_name, self.fields.sha512, "core:sha512")

        size = folder.sizes[data_name] - self.fields.trailing_bytes
        snapshot_bytes = 2 * self._dtype.itemsize * self.channels
        self.captures = self._captures_within(metadata.captures, size, snapshot_bytes)
        """Each `sample_start` counts from the start of this file."""
        self._starts = [capture.sample_start for capture in self.captures]
        self._skipped = list(itertools.accumulate(c.header_bytes for c in self.captures))
        self.snapshots, spare = divmod(max(size - self._skipped[-1], 0), snapshot_bytes)
        if self.fields.journal is None:  # a run that we recorded is what it says
            headed = (each.sample_start for each in self.captures[1:] if each.header_bytes)
            self._file.seek(self._skipped[0])
            head = self._file.read(min(next(headed, self.snapshots) * snapshot_bytes, HEAD_BYTES))
            check_datatype(head, data_name, datatype or self.fields.datatype, bool(datatype))
        if spare:
            log.warning("%s ends with %d bytes of a snapshot that was cut short", data_name, spare)

    def read(self, start: int, count: int) -> Block:
        pieces, end = [], start + count
        while start < end:
            index = max(bisect.bisect_right(self._starts, start) - 1, 0)
            stop = min([end, *self._starts[index + 1 : index + 2]])
            shape = (self.snapshots, self.channels, 2)
            stored = StoredArray(self._file, self._skipped[index], self._dtype, shape)
            piece = from_pairs(stored.cut(0, start, stop - start))
            if phase_deg := self.captures[index].phase_offset:
                piece = as_complex(piece) * cmath.rect(1, -math.radians(phase_deg))
            pieces.append(piece)
            start = stop
        if len({piece.dtype for piece in pieces}) > 1:
            pieces = [as_complex(piece) for piece in pieces]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def stream(self, default_rate_hz: float) -> Stream:
        first, rate_hz = self.captures[0], self.fields.sample_rate or default_rate_hz
        first_index = self.fields.offset
        if first.global_index is not None:
            first_index = first.global_index - first.sample_start
        runs = find_runs(self.captures, first_index, self.snapshots, rate_hz)
        return Stream(
            self.name,
            self.channels,
            self.read,
            runs,
            self.fields.sample_rate,
            find_tunings(self.captures, runs, rate_hz),
            self._dtype.name,
            first_index,
            resolution_ns(self.captures),
            self.fields.channel_index,
        )

    def _captures_within(self, listed: list[Capture], size: int, step: int) -> list[Capture]:
        """The first capture, and the others that begin within `size` bytes of `step` a snapshot."""
        captures = sorted(listed, key=lambda capture: capture.sample_start) or [Capture()]
        # One file of a split recording may count from the start of the whole.
        offset = self.fields.offset if captures[0].sample_start >= self.fields.offset else 0
        kept: list[Capture] = []
        for capture in captures:
            start, size = capture.sample_start - offset, size - capture.header_bytes
            if kept and (start + 1) * step > size:
                log.warning("%s describes captures past the end of its samples", self.name)
                break
            kept.append(capture.model_copy(update={"sample_start": start}))
        return kept
