"""Writing weights.npz without holding the updates in memory."""

import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from streamproc.messages.results import Weights

FORMAT_VERSION = 1


class WeightsFile:
    """Spools each column to a nameless file beside `path`; `save` joins them."""

    def __init__(self, path: Path, channels: int, acp_count: int) -> None:
        self._path, self._updates, self._stack = path, 0, ExitStack()
        self._columns = {
            "weights": ("<c16", (channels,)),
            "seq": ("<i8", ()),
            "t_ns": ("<i8", ()),
            "sample_start": ("<i8", ()),
            "state": ("<U8", ()),
            "acp": ("<f8", (acp_count,)),
        }
        self._spools = {
            name: self._stack.enter_context(tempfile.TemporaryFile(dir=path.parent))  # noqa: SIM115
            for name in self._columns
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def add(self, weights: Weights, sample_start: int) -> None:
        """`sample_start` is where in the beam these weights take over."""
        row = (weights.w, weights.seq, weights.t_ns, sample_start, weights.state, weights.acp)
        for (name, (dtype, _)), value in zip(self._columns.items(), row, strict=True):
            self._spools[name].write(np.asarray(value, dtype).tobytes())
        self._updates += 1

    def save(self) -> None:
        with zipfile.ZipFile(self._path, "x") as archive:
            with archive.open("format_version.npy", "w") as member:
                np.save(member, FORMAT_VERSION)
            for name, (dtype, shape) in self._columns.items():
                header = {"descr": dtype, "fortran_order": False, "shape": (self._updates, *shape)}
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(member, header)
                    self._spools[name].seek(0)
                    shutil.copyfileobj(self._spools[name], member)
