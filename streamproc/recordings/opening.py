"""Opening a recording of any format."""

import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from streamproc.config import Config
from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.messages.limits import MAX_SNAPSHOTS
from streamproc.messages.types import Acp, Input
from streamproc.recordings.folders import in_archive, on_disk
from streamproc.recordings.mat import read_mat
from streamproc.recordings.npy import read_npy
from streamproc.recordings.sigmf.metadata import COLLECTION, DATA, META
from streamproc.recordings.sigmf.reader import find_recording, read_sigmf
from streamproc.recordings.source import Source
from streamproc.recordings.telemetry_log import read_telemetry, with_telemetry

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".zip", ".tar", ".tar.gz", ".tgz", ".tar.xz")
_DAMAGE = (
    EOFError, lzma.LZMAError, struct.error, tarfile.TarError, zipfile.BadZipFile, zlib.error
)  # fmt: skip


class Recording:
    """An open recording. Its samples are read as `messages` goes, one block at a time."""

    def __init__(
        self, path: Path, source: Source, telemetry: list[Acp] | None, block_snapshots: int | None
    ) -> None:
        self.snapshots = source.snapshots
        self.sample_rate_hz = source.sample_rate_hz
        """The recording's own or, if it states none, the config's."""
        self._path, self._source = path, source
        self._telemetry, self._block_snapshots = telemetry, block_snapshots

    def messages(self) -> Iterator[Input]:
        """The stream from its start. Events are "steer", "reload" and "restart".

        Blocks are C-contiguous complex64, complex128 or int16 pairs. Raises `InputError`.
        """
        with _blaming(self._path):
            messages = self._source.messages(self._block_snapshots)
            yield from with_telemetry(messages, self._telemetry) if self._telemetry else messages


@contextmanager
def open_recording(
    path: Path, config: Config, telemetry: Path | None = None, block_snapshots: int | None = None
) -> Iterator[Recording]:
    """Open SigMF, .npy or .mat, and check it against the config's array. Raises `InputError`.

    `telemetry` is a CSV file, which replaces any that was recorded. Without `block_snapshots`, a
    recorded run keeps its own blocks.
    """
    if block_snapshots is not None and not 1 <= block_snapshots <= MAX_SNAPSHOTS:
        raise InputError(f"a block has 1 to {MAX_SNAPSHOTS} snapshots, not {block_snapshots}")
    with ExitStack() as stack:
        with _blaming(path):
            source = _open_source(Path(path), config.array, stack)
            if not source.snapshots:
                raise InputError("it holds no snapshots")
        rows = None
        if telemetry is not None:
            timeout_s = config.stream.telemetry_timeout_s
            rows = read_telemetry(telemetry, config.array, source.span_ns, timeout_s)
        yield Recording(path, source, rows, block_snapshots)


def _open_source(path: Path, array: ArrayConfig, stack: ExitStack) -> Source:
    if not path.exists() and Path(f"{path}{META}").exists():
        path = Path(f"{path}{META}")
    path.stat()
    name = path.name.lower()
    if path.is_dir() or name.endswith(_ARCHIVES):
        folder = on_disk(path, stack) if path.is_dir() else in_archive(path, stack)
        return read_sigmf(folder, find_recording(folder), array)
    if name.endswith((META, DATA, COLLECTION)):
        described = path.with_suffix(META) if name.endswith(DATA) else path
        return read_sigmf(on_disk(path.parent, stack), described.name, array)
    if name.endswith(".npy"):
        return read_npy(stack.enter_context(path.open("rb")), array)
    if name.endswith(".mat"):
        return read_mat(stack.enter_context(path.open("rb")), array, stack)
    advice = "; save the snapshots alone with numpy.save" if name.endswith(".npz") else ""
    raise InputError(f"a recording is {META}, {COLLECTION}, .sigmf, .npy or .mat{advice}")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except NotImplementedError as error:  # from zipfile, which lacks Deflate64 among others
        raise InputError(f"{path}: {error}; unpack the archive first") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: cut short or damaged: {error}") from None
