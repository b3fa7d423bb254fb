"""Finding a SigMF recording or collection, and opening what belongs to it."""

import logging
from dataclasses import replace
from pathlib import Path, PurePosixPath

from streamproc.errors import InputError
from streamproc.recordings.request import Request
from streamproc.recordings.runs.journal import COVARIANCES, JOURNAL, SNAPSHOTS, journalled_source
from streamproc.recordings.sigmf.dataset import Dataset
from streamproc.recordings.sigmf.folders import Folder, beside, in_archive, on_disk, plain_name
from streamproc.recordings.sigmf.metadata import (
    COLLECTION,
    DATA,
    META,
    check_sum,
    read_collection,
    read_metadata,
)
from streamproc.recordings.source import Source
from streamproc.recordings.streams.stream import Stream

log = logging.getLogger(__name__)

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".zip", ".tar", ".tar.gz", ".tgz", ".tar.xz")
SUFFIXES = (META, DATA, COLLECTION, *_ARCHIVES)


def read_sigmf(path: Path, request: Request) -> Source | list[Stream]:
    """`path` is a directory, or ends in one of `SUFFIXES`."""
    folder, names = _locate(path, request)
    if names[0].endswith(COLLECTION):
        names = _streams(folder, names[0])
    datasets = [Dataset(folder, name, request.datatype) for name in names]
    first, default_rate_hz = datasets[0], request.config.array.sample_rate_hz
    if first.fields.journal and len(datasets) == 1:
        if (journal := beside(first.name, first.fields.journal)) in folder.sizes:
            rate_hz = first.fields.snapshot_rate or first.fields.sample_rate or default_rate_hz
            source = journalled_source(folder, journal, first, request.channels, rate_hz)
            centre_hz = first.captures[0].frequency
            return replace(source, tunings=[(source.span_ns[0], centre_hz)] if centre_hz else [])
        if first.fields.snapshot_rate:
            raise InputError(f"{journal} is missing, and with it the covariances' counts and times")
        log.warning("%s is missing, and with it the run's blocks, telemetry and steering", journal)
    return [dataset.stream(default_rate_hz) for dataset in datasets]


def _locate(path: Path, request: Request) -> tuple[Folder, list[str]]:
    """The files within reach, and the names of a collection or of recordings among them."""
    name = path.name.lower()
    if path.is_dir():
        folder = on_disk(path, request, depth=2)
    elif name.endswith(_ARCHIVES):
        folder = in_archive(path, request)
    else:
        described = plain_name((path.with_suffix(META) if name.endswith(DATA) else path).name)
        return on_disk(path.parent, request, 2 * name.endswith(COLLECTION)), [described]
    return folder, _find_recordings(folder)


def _find_recordings(folder: Folder) -> list[str]:
    """What a directory or an archive is about. What lies deeper is passed over."""
    # macOS leaves a hidden twin beside each file.
    paths = [path for path in map(PurePosixPath, sorted(folder.sizes)) if path.name[:2] != "._"]
    paths = [path for path in paths if path.suffix in (META, COLLECTION) or path.name == JOURNAL]
    top = min((len(path.parts) for path in paths), default=0)
    paths = [path for path in paths if len(path.parts) == top]
    found = (
        [path for path in paths if path.suffix == COLLECTION]
        or [path for path in paths if path.name == SNAPSHOTS + META]
        or [path for path in paths if path.name == COVARIANCES + META]
    )
    if not found and any(path.name == JOURNAL for path in paths):
        raise InputError("it is a recorded run without any snapshots")
    if not (names := [str(path) for path in found or paths]):
        raise InputError(f"it has no {META} file")
    if len(names) > 1 and (found or not _are_numbered(folder, names)):
        raise InputError(
            f"it has several recordings ({', '.join(names):.200}); name one of them, or all in "
            f"channel order, or list them in a {COLLECTION}"
        )
    return names


def _are_numbered(folder: Folder, names: list[str]) -> bool:
    indices = {read_metadata(folder, name).global_.channel_index for name in names}
    return len(indices - {None}) == len(names)


def _streams(folder: Folder, collection: str) -> list[str]:
    """Each stream's metadata file: where it is said to be, or else the only one of its name."""
    names = []
    for stream, checksum in read_collection(folder, collection):
        leaf = PurePosixPath(stream.replace("\\", "/")).name
        places = (stream, leaf, f"{leaf.removesuffix(META)}/{leaf}")
        found = [name for place in places if (name := beside(collection, place)) in folder.sizes]
        found = found[:1] or [name for name in folder.sizes if PurePosixPath(name).name == leaf]
        if len(found) != 1:
            cause = f"is in several folders ({', '.join(found):.200})" if found else "is missing"
            raise InputError(f"{leaf} {cause}")
        if found[0] in names:
            raise InputError(f"the collection lists {leaf} twice")
        if checksum:
            with folder.open(found[0]) as file:
                check_sum(file, found[0], checksum, "the collection's hash")
        names += found
    return names
