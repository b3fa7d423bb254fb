"""Writing weights.npz without holding the updates in memory."""

import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from streamproc.messages.results import Estimate, Weights

FORMAT_VERSION = 1

_BATCH_UPDATES = 128
_PADDING = {"f": np.nan, "c": np.nan, "i": -1, "U": ""}
# Each column's type, and the number of axes of one update's value.
_OWN = {
    "seq": ("<i8", 0), "t_ns": ("<i8", 0), "state": ("<U8", 0), "reasons": ("<U1", 1),
    "acp": ("<f8", 1), "attitude_deg": ("<f8", 1), "codes": ("<i8", 2),
}  # fmt: skip
# Those of the estimate that are not real numbers.
_ESTIMATES = {
    "source_count": ("<i8", 0), "tracks": ("<i8", 1), "wanted_track": ("<i8", 0),
    "gains": ("<c16", 1),
}  # fmt: skip


class WeightsFile:
    """Spools each column to a nameless file beside `path`; `save` joins them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._batch: list[tuple[Weights, int]] = []
        self._columns: dict[str, _Column] = {}

    def add(self, weights: Weights, sample_start: int) -> None:
        """`sample_start` is where in the beam these weights take over."""
        self._batch.append((weights, sample_start))
        if len(self._batch) == _BATCH_UPDATES:
            self._spool()

    def save(self) -> None:
        self._spool()
        with zipfile.ZipFile(self._path, "x") as archive:
            with archive.open("format_version.npy", "w") as member:
                np.save(member, FORMAT_VERSION)
            for name, column in self._columns.items():
                entry = zipfile.ZipInfo(f"{name}.npy")
                if name == "reasons":  # mostly padding
                    entry.compress_type = zipfile.ZIP_DEFLATED
                with archive.open(entry, "w", force_zip64=True) as member:
                    column.write(member)

    def close(self) -> None:
        for column in self._columns.values():
            column.spool.close()

    def _spool(self) -> None:
        if not self._batch:
            return
        updates, starts = zip(*self._batch, strict=True)
        self._batch = []
        self._extend("weights", [each.w for each in updates], "<c16", updates[0].w.ndim)
        self._extend("sample_start", starts, "<i8", 0)
        for name, (dtype, axes) in _OWN.items():
            self._extend(name, [getattr(each, name) for each in updates], dtype, axes)
        for field in fields(Estimate):
            values = [getattr(each.estimate, field.name) for each in updates]
            is_number = field.type == float | None
            dtype, axes = _ESTIMATES.get(field.name, ("<f8", 0 if is_number else 1))
            self._extend(
                "estimated_acp" if field.name == "acp" else field.name, values, dtype, axes
            )

    def _extend(self, name: str, values: Sequence[Any], dtype: str, axes: int) -> None:
        if name not in self._columns:
            self._columns[name] = _Column(self._path.parent, dtype, axes)
        self._columns[name].extend(values)


class _Column:
    """A value for each update. One that is missing, or smaller than the largest, is padded."""

    def __init__(self, directory: Path, dtype: str, axes: int) -> None:
        self.spool: IO[bytes] = tempfile.TemporaryFile(dir=directory)  # noqa: SIM115
        self._dtype, self._shape = np.dtype(dtype), (0,) * axes
        self._batches = self._updates = 0

    def extend(self, values: Sequence[Any]) -> None:
        given = {row: np.asarray(value) for row, value in enumerate(values) if value is not None}
        for shape, dtype in {(value.shape, value.dtype) for value in given.values() if value.size}:
            self._shape = tuple(map(max, self._shape, shape))
            if dtype.kind == "U":
                self._dtype = np.promote_types(self._dtype, dtype)
        batch = self._blank(len(values))
        for row, value in given.items():
            batch[row, ...][tuple(map(slice, value.shape))] = value
        np.save(self.spool, batch)
        self._batches, self._updates = self._batches + 1, self._updates + len(values)

    def write(self, file: IO[bytes]) -> None:
        shape = (self._updates, *self._shape)
        header = {"descr": self._dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        self.spool.seek(0)
        for _ in range(self._batches):
            batch = np.load(self.spool)
            whole = self._blank(len(batch))
            whole[tuple(map(slice, batch.shape))] = batch
            file.write(whole.tobytes())

    def _blank(self, updates: int) -> NDArray[Any]:
        return np.full((updates, *self._shape), _PADDING[self._dtype.kind], self._dtype)
