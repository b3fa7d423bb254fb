"""Writing a SigMF recording that is valid at every moment, so that a kill cannot spoil it."""

import json
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.messages.types import Snapshots, duration_ns
from streamproc.recordings.sigmf.metadata import (
    DATA,
    EXTENSION,
    EXTENSION_VERSION,
    META,
    format_datetime,
)
from streamproc.recordings.source import is_unix_time

_DATATYPES: dict[np.dtype[Any], str] = {
    np.dtype("<c8"): "cf32_le",
    np.dtype("<c16"): "cf64_le",
    np.dtype("<i2"): "ci16_le",
    np.dtype("<f8"): "rf64_le",
}
# The metadata is rewritten whole, so it is kept small and not rewritten often.
_MAX_CAPTURES = 10_000
_REWRITE_INTERVAL_S = 1.0


class DatasetWriter:
    """Appends to `stem`.sigmf-data. The files are made when the first samples come."""

    def __init__(self, stem: Path, description: str, fields: dict[str, Any] | None = None) -> None:
        self.stem, self.count = stem, 0
        self._fields = {
            "core:version": "1.2.0",
            "core:description": description,
            "core:recorder": f"streamproc {version('streamproc')}",
            "core:extensions": [
                {"name": EXTENSION, "version": EXTENSION_VERSION, "optional": True}
            ],
            **(fields or {}),
        }
        self._captures: list[dict[str, Any]] = []
        self._captures_written, self._written_s = 0, -_REWRITE_INTERVAL_S
        self._file: Any = None

    def begin_capture(self, fields: dict[str, Any]) -> None:
        if len(self._captures) < _MAX_CAPTURES:
            self._captures.append({"core:sample_start": self.count, **fields})

    def append(self, samples: NDArray[Any]) -> None:
        """Add (count, channels) samples, or int16 (count, channels, 2), all of one type."""
        if self._file is None:
            self._file = Path(f"{self.stem}{DATA}").open("xb", buffering=0)  # noqa: SIM115
            self._fields["core:datatype"] = _DATATYPES[samples.dtype]
            self._fields["core:num_channels"] = samples.shape[1]
            if not self._captures:
                self.begin_capture({})
        left = np.ascontiguousarray(samples).reshape(-1).view(np.uint8).data
        start = self._file.tell()
        try:
            # A kill can end a write anywhere, but the file then still holds whole samples.
            self._file.truncate(start + len(left))
            while left:
                left = left[self._file.write(left) :]
        except OSError:
            self._file.truncate(start)
            raise
        self.count += len(samples)
        is_stale = self._captures_written < len(self._captures)
        if is_stale and time.monotonic() - self._written_s >= _REWRITE_INTERVAL_S:
            self._write_metadata()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            if self.count and self._captures_written < len(self._captures):
                self._write_metadata()

    def _write_metadata(self) -> None:
        document = {"global": self._fields, "captures": self._captures, "annotations": []}
        draft = self.stem.with_name(f".{self.stem.name}.draft")
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        draft.replace(f"{self.stem}{META}")
        self._captures_written, self._written_s = len(self._captures), time.monotonic()


class StreamWriter(DatasetWriter):
    """A dataset of numbered blocks, with a new capture at each break in `seq`, and each retune."""

    def __init__(
        self,
        stem: Path,
        description: str,
        sample_rate_hz: float,
        centre_hz: float,
        fields: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(stem, description, {"core:sample_rate": sample_rate_hz, **(fields or {})})
        self._sample_rate_hz, self._centre_hz = sample_rate_hz, centre_hz
        self._next_seq: int | None = None
        self._next_ns = self._missing = 0

    def add(self, message: Snapshots, centre_hz: float | None = None) -> None:
        """`centre_hz` is the frequency that the samples are centred on from now on."""
        seq, t_ns, block = message
        if not len(block):  # a filter has yet to complete a sample
            self._next_seq = seq + 1 if seq == self._next_seq else self._next_seq
            return
        if seq != self._next_seq or centre_hz not in (None, self._centre_hz):
            self._centre_hz = self._centre_hz if centre_hz is None else centre_hz
            if self._next_seq is not None and seq > self._next_seq:
                gap = round((t_ns - self._next_ns) * self._sample_rate_hz / 1e9)
                self._missing = min(self._missing + max(gap, 0), 2**62)
            dated = {"core:datetime": format_datetime(t_ns)} if is_unix_time(t_ns) else {}
            self.begin_capture(
                {
                    "core:global_index": self.count + self._missing,
                    "core:frequency": self._centre_hz,
                    f"{EXTENSION}:t_ns": t_ns,
                    **dated,
                }
            )
        self.append(block)
        self._next_seq = seq + 1
        self._next_ns = t_ns + duration_ns(len(block), self._sample_rate_hz)
