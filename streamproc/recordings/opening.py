"""Opening a recording of any format."""

import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import reduce
from pathlib import Path

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.limits import MAX_SNAPSHOTS
from streamproc.messages.types import Input
from streamproc.recordings.folders import in_archive, on_disk
from streamproc.recordings.logs import Rows, with_log
from streamproc.recordings.mat import read_mat
from streamproc.recordings.npy import read_npy
from streamproc.recordings.request import Request
from streamproc.recordings.sigmf.metadata import COLLECTION, DATA, META
from streamproc.recordings.sigmf.reader import find_recording, read_sigmf
from streamproc.recordings.source import Source
from streamproc.recordings.telemetry_log import read_telemetry

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".zip", ".tar", ".tar.gz", ".tgz", ".tar.xz")
_DAMAGE = (
    EOFError, lzma.LZMAError, struct.error, tarfile.TarError, zipfile.BadZipFile, zlib.error
)  # fmt: skip


class Recording:
    """An open recording. Its samples are read as `messages` goes, one block at a time."""

    def __init__(
        self, name: str, source: Source, files: list[Path], logs: list[Rows], block: int | None
    ) -> None:
        self.name = name
        self.files = files
        """Every file on disk that it is read from."""
        self.snapshots = source.snapshots
        self.sample_rate_hz = source.sample_rate_hz
        """The recording's own or, if it states none, the config's."""
        self._source, self._logs, self._block_snapshots = source, logs, block

    def messages(self) -> Iterator[Input]:
        """The stream from its start. Events are "steer", "reload" and "restart".

        Blocks are C-contiguous complex64, complex128 or int16 pairs. Raises `InputError`.
        """
        with _blaming(self.name):
            yield from reduce(with_log, self._logs, self._source.messages(self._block_snapshots))


@contextmanager
def open_recording(
    paths: Path | Sequence[Path],
    config: Config,
    telemetry: Path | None = None,
    block_snapshots: int | None = None,
    attitude: Path | None = None,
    datatype: str | None = None,
) -> Iterator[Recording]:
    """Open a recording, and check it against the config's array. Raises `InputError`.

    Several `paths` share the channels between them. The logs `telemetry` and `attitude` replace
    any that was recorded. Without `block_snapshots`, a recorded run keeps its own blocks.
    """
    if block_snapshots is not None and not 1 <= block_snapshots <= MAX_SNAPSHOTS:
        raise InputError(f"a block has 1 to {MAX_SNAPSHOTS} snapshots, not {block_snapshots}")
    paths = [Path(paths)] if isinstance(paths, str | Path) else list(paths)
    with ExitStack() as stack:
        request = Request(config, stack, config.array.build().channels, datatype)
        if len(paths) != 1:
            raise InputError("give one recording")
        with _blaming(str(paths[0])):
            source = _read(paths[0], request)
            if not source.snapshots:
                raise InputError("it holds no snapshots")
        logs = _read_logs(config, source.span_ns, telemetry, attitude)
        files = request.files + [path for path in (telemetry, attitude) if path]
        yield Recording(str(paths[0]), source, files, logs, block_snapshots)


def _read_logs(
    config: Config, span_ns: tuple[int, int], telemetry: Path | None, attitude: Path | None
) -> list[Rows]:
    logs: list[Rows] = []
    timeout_s = config.stream.telemetry_timeout_s
    if telemetry is not None:
        logs.append(read_telemetry(telemetry, config.array, span_ns, timeout_s))
    if attitude is not None:
        raise InputError(f"{attitude}: attitude logs cannot be read yet")
    return logs


def _read(path: Path, request: Request) -> Source:
    if not path.exists() and Path(f"{path}{META}").exists():
        path = Path(f"{path}{META}")
    path.stat()
    if path.is_dir():
        return _read_sigmf(path, request)
    for suffixes, reader in _READERS.items():
        if path.name.lower().endswith(suffixes):
            return reader(path, request)
    advice = "; save the snapshots alone with numpy.save" if path.suffix == ".npz" else ""
    raise InputError(f"a recording is {META}, {COLLECTION}, .sigmf, .npy or .mat{advice}")


def _read_sigmf(path: Path, request: Request) -> Source:
    if path.is_dir() or path.name.lower().endswith(_ARCHIVES):
        folder = on_disk(path, request) if path.is_dir() else in_archive(path, request)
        return read_sigmf(folder, find_recording(folder), request.config.array)
    described = path.with_suffix(META) if path.name.lower().endswith(DATA) else path
    return read_sigmf(on_disk(path.parent, request), described.name, request.config.array)


_READERS: dict[tuple[str, ...], Callable[[Path, Request], Source]] = {
    (META, DATA, COLLECTION, *_ARCHIVES): _read_sigmf,
    (".npy",): lambda path, request: read_npy(request.open(path), request.config.array),
    (".mat",): lambda path, r: read_mat(r.open(path), r.config.array, r.stack),
}


@contextmanager
def _blaming(path: str) -> Iterator[None]:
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
