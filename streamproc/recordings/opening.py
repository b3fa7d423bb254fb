"""Opening a recording of any format."""

import logging
import lzma
import math
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import reduce
from pathlib import Path

from streamproc.config import Config
from streamproc.errors import InputError, blaming
from streamproc.messages.limits import MAX_SNAPSHOTS
from streamproc.messages.types import Acp, Attitude, Input
from streamproc.recordings.formats import read_file
from streamproc.recordings.logs.attitude import read_attitude
from streamproc.recordings.logs.autopilot import TLOG, read_tlog_rows
from streamproc.recordings.logs.merging import Rows, with_log
from streamproc.recordings.logs.shape import read_telemetry
from streamproc.recordings.radio_files import read_radio_files
from streamproc.recordings.request import Request
from streamproc.recordings.source import Source, check_tunings
from streamproc.recordings.streams.joining import join
from streamproc.recordings.streams.stream import Stream

log = logging.getLogger(__name__)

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
        self.tunings = source.tunings
        self.span_ns = source.span_ns
        self._source, self._logs, self._block_snapshots = source, logs, block

    def messages(self) -> Iterator[Input]:
        """The stream from its start. Events are "steer", "reload", "calibrate" and "restart".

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
    if len(set(places := [path.resolve() for path in paths])) < len(paths):
        raise InputError(f"{max(places, key=places.count)}: a file is given twice")
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} to {paths[-1]}"
    share, spare = divmod(config.array.build().channels, len(paths))
    with ExitStack() as stack:
        request = Request(config, stack, 1 if spare else share, datatype)
        source = _open_source(name, paths, request)
        logs = _read_logs(config, source.span_ns, telemetry, attitude)
        files = request.files + [path for path in (telemetry, attitude) if path]
        yield Recording(name, source, files, logs, block_snapshots)


def _read_logs(
    config: Config, span_ns: tuple[int, int], telemetry: Path | None, attitude: Path | None
) -> list[Rows]:
    logs: list[Rows] = []
    timeout_s = config.stream.telemetry_timeout_s
    if telemetry and telemetry.suffix.lower() == TLOG:
        logs.append(read_tlog_rows(telemetry, Acp, config, span_ns))
    elif telemetry:
        logs.append(read_telemetry(telemetry, config.array, span_ns, timeout_s))
    if attitude and attitude.suffix.lower() == TLOG:
        logs.append(read_tlog_rows(attitude, Attitude, config, span_ns))
    elif attitude:
        logs.append(read_attitude(attitude, span_ns, timeout_s))
    return logs


def _in_channel_order(paths: list[Path]) -> list[Path]:
    """As given, unless that is how a shell sorts ch*: ch1, ch10, ch2."""
    names = [str(path) for path in paths]
    if len({re.sub(r"\d+", "0", name) for name in names}) > 1:
        return paths
    counted = sorted(paths, key=lambda path: [int(n) for n in re.findall(r"\d+", str(path))])
    # Some locales sort as if there were no punctuation.
    by_letters = (sorted(names), sorted(names, key=lambda name: re.sub(r"[\W_]", "", name)))
    if counted != paths and names in by_letters:
        log.warning("the files are taken in the order of their numbers, not of their letters")
        return counted
    return paths


def _open_source(name: str, paths: list[Path], request: Request) -> Source:
    streams: list[Stream] = []
    with _blaming(name):
        source = read_radio_files(paths, request)  # these follow one another in time
    for path in () if source else _in_channel_order(paths):
        with _blaming(str(path)):
            if not isinstance(found := read_file(path, request), Source):
                streams += found
            elif len(paths) == 1:
                source = found
            else:
                raise InputError("this is a whole recording, and cannot be joined to others")
    with _blaming(name):
        source = source or join(streams, request.config.array)
        if not source.snapshots:
            raise InputError("it holds no snapshots")
        check_tunings(source, request.config)
    stated_hz = request.config.array.sample_rate_hz
    if not math.isclose(source.sample_rate_hz, stated_hz, rel_tol=1e-6):
        message = "%s is sampled at %.9g Hz, though the config's array.sample_rate_hz is %.9g"
        log.warning(message, name, source.sample_rate_hz, stated_hz)
    return source


@contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        with blaming(path):
            yield
    except InputError:
        raise
    except NotImplementedError as error:  # from zipfile, which lacks Deflate64 among others
        raise InputError(f"{path}: {error}; unpack the archive first") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: cut short or damaged: {error}") from None
