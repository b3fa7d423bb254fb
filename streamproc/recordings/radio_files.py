"""The files of radios as recordings, through the readers of their live streams."""

import heapq
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Event, Input, Snapshots, duration_ns
from streamproc.radios import kraken
from streamproc.radios.pcap import read_frames
from streamproc.radios.tally import Tally
from streamproc.radios.udp import read_datagrams
from streamproc.recordings.request import Request
from streamproc.recordings.source import DEFAULT_BLOCK_SNAPSHOTS, Source

log = logging.getLogger(__name__)

IQF, CAPTURES = (".iqf",), (".pcap", ".pcapng", ".cap")

_SURVEY_BLOCK = 2**16
# The counts that speak of nothing lost.
_PLAIN_COUNTS = {"snapshots", "frames", "packets", "attitudes", "shapes", "named values unused"}


class _Run(NamedTuple):
    t_ns: int
    snapshots: int
    centre_hz: float


class _StoredFrame(NamedTuple):
    header: kraken.Header
    path: Path
    offset: int


def read_radio_files(paths: Sequence[Path], request: Request) -> Source | None:
    """None unless they are all one radio's files, which together are one recording."""
    if len(paths) == 1 and paths[0].is_dir():
        paths = [path for path in paths[0].glob("[!.]*") if path.suffix.lower() in IQF]
    for suffixes, reader in ((IQF, read_iqf), (CAPTURES, read_captures)):
        if paths and all(path.suffix.lower() in suffixes for path in paths):
            if request.datatype:
                raise InputError("this format states its own datatype; leave out --datatype")
            return reader(paths, request)
    return None


def read_iqf(paths: Sequence[Path], request: Request) -> Source:
    """Heimdall's frames, in the order of their times."""
    config, problems = request.config, dict[str, str]()
    request.files.extend(paths)
    stored = [frame for path in paths for frame in _frames_in(path, is_alone=len(paths) == 1)]
    stored.sort(key=lambda frame: (frame.header.ended_ms, frame.header.number))
    stream = kraken.KrakenStream(config, _SURVEY_BLOCK, tally := Tally(problems.setdefault))
    runs: list[_Run] = []
    for header, _, _ in stored:
        if (t_ns := stream.admit(header)) is not None:
            stream.cutter.note(t_ns, header.snapshots)
            runs.append(_Run(t_ns, header.snapshots, header.centre_hz))

    def blocks(length: int) -> Iterator[Snapshots]:
        stream = kraken.KrakenStream(config, length, Tally())
        for header, path, offset in stored:
            if (t_ns := stream.admit(header)) is not None:
                payload = np.fromfile(path, np.uint8, header.payload_bytes, offset=offset)
                if len(payload) < header.payload_bytes:
                    raise InputError(f"{path.name} ends in the middle of its samples")
                yield from stream.blocks(t_ns, payload)

    problems.setdefault("", "it has no data frame that is synchronised and calibrated")
    return _source(config, runs, blocks, tally, problems)


def read_captures(paths: Sequence[Path], request: Request) -> Source:
    """The DIFI packets in captures, in the order in which they were captured."""
    from streamproc.radios.difi.batches import batched
    from streamproc.radios.difi.packets import first_formats
    from streamproc.radios.difi.stream import DifiStream  # loads numba

    config, problems = request.config, dict[str, str]()
    request.files.extend(paths)
    formats = first_formats(_datagrams(paths, Tally()))  # they may come after all of the data

    def tuned_blocks(length: int, tally: Tally) -> Iterator[tuple[Snapshots, float]]:
        stream = DifiStream(config, config.array.build().channels, length, tally)
        stream.formats.update(formats)
        for batch in batched(_datagrams(paths, tally)):
            yield from ((block, stream.centre_hz) for block in stream.receive(batch))
        yield from ((block, stream.centre_hz) for block in stream.flush())

    def blocks(length: int) -> Iterator[Snapshots]:
        return (block for block, _ in tuned_blocks(length, Tally()))

    tally = Tally(problems.__setitem__)
    runs = [_Run(b.t_ns, b.snapshots, hz) for b, hz in tuned_blocks(_SURVEY_BLOCK, tally)]
    causes = [problems.get(name) for name in ("waiting", "packets mistuned", "packets unused")]
    problems[""] = next(filter(None, causes), "it has no DIFI data packets")
    problems.pop("waiting", None)
    return _source(config, runs, blocks, tally, problems)


def _source(
    config: Config,
    runs: list[_Run],
    blocks: Callable[[int], Iterator[Snapshots]],
    tally: Tally,
    problems: dict[str, str],
) -> Source:
    """The problem "" explains having no `runs` of samples."""
    if not runs:
        raise InputError(
            f"{problems['']} ({tally})" if any(tally.counts.values()) else problems[""]
        )
    del problems[""]
    warn_of_losses(tally, problems)
    rate_hz, slack_ns = config.array.sample_rate_hz, config.stream.telemetry_timeout_s * 1e9

    def messages(length: int | None) -> Iterator[Input]:
        last_ns = runs[0].t_ns
        for block in blocks(length or DEFAULT_BLOCK_SNAPSHOTS):
            if block.t_ns < last_ns - slack_ns:  # as a daemon would take it
                yield Event("restart", {})
            last_ns = block.t_ns
            yield block

    span_ns = min(runs).t_ns, max(run.t_ns + duration_ns(run.snapshots, rate_hz) for run in runs)
    changes = groupby(sorted(runs), key=lambda run: run.centre_hz)
    tunings = [(next(same).t_ns, float(centre_hz)) for centre_hz, same in changes if centre_hz]
    return Source(tally.counts["snapshots"], rate_hz, span_ns, messages, tunings)


def warn_of_losses(tally: Tally, problems: dict[str, str], prefix: str = "") -> None:
    for name, count in tally.counts.items():
        if count and name not in _PLAIN_COUNTS:
            example = f" ({problems[name]})" if name in problems else ""
            log.warning("%s%s: %d%s", prefix, name, count, example, extra={"kind": name})
    for name in problems.keys() - tally.counts.keys():
        log.warning("%s%s", prefix, problems[name], extra={"kind": name})


def opened(path: Path) -> IO[bytes]:
    if path.exists() and not path.is_file():  # opening a pipe might never end
        raise InputError(f"{path.name} is not an ordinary file")
    return path.open("rb")


def _frames_in(path: Path, is_alone: bool) -> Iterator[_StoredFrame]:
    """Heimdall's recorder leaves spare bytes after one frame. A saved stream has many frames."""
    with opened(path) as file:
        size, offset = os.fstat(file.fileno()).st_size, 0
        while offset == 0 or file.read(4) == kraken.SYNC_WORD:
            file.seek(offset)
            try:
                header = kraken.read_header(file.read(kraken.HEADER_BYTES))
                start = offset + kraken.HEADER_BYTES
                if start + header.payload_bytes > size:
                    raise InputError("cut short inside a frame")
            except InputError as error:
                if is_alone and not offset:
                    raise
                log.warning("%s: %s; that frame is left out", path.name, error)
                return
            yield _StoredFrame(header, path, start)
            offset = file.seek(start + header.payload_bytes)


def _datagrams(paths: Sequence[Path], tally: Tally) -> Iterator[bytes]:
    with ExitStack() as stack:
        captures = [read_frames(stack.enter_context(opened(path)), tally) for path in paths]
        yield from read_datagrams(heapq.merge(*captures, key=lambda frame: frame.captured_s))
