"""A SigMF recording or collection as a source."""

import logging
from pathlib import PurePosixPath

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.recordings.folders import Folder, beside
from streamproc.recordings.journal import COVARIANCES, JOURNAL, SNAPSHOTS, journalled_source
from streamproc.recordings.sigmf.dataset import Dataset
from streamproc.recordings.sigmf.metadata import COLLECTION, META, read_collection
from streamproc.recordings.source import Source, Stretch, check_carrier, plain_source

log = logging.getLogger(__name__)


def find_recording(folder: Folder) -> str:
    """The one collection or recording that a directory or an archive is about."""
    # macOS leaves a hidden twin beside each file.
    names = sorted(name for name in folder.sizes if not PurePosixPath(name).name.startswith("._"))
    recordings = [name for name in names if name.endswith(META)]
    leaves = {PurePosixPath(name).name for name in names}
    if JOURNAL in leaves and leaves.isdisjoint([SNAPSHOTS + META, COVARIANCES + META]):
        raise InputError("it is a recorded run without any snapshots")
    found = (
        [name for name in names if name.endswith(COLLECTION)]
        or [name for name in recordings if PurePosixPath(name).name == SNAPSHOTS + META]
        or [name for name in recordings if PurePosixPath(name).name == COVARIANCES + META]
        or recordings
    )
    if not found:
        raise InputError(f"it has no {META} file")
    if len(found) > 1:
        raise InputError(
            f"it has several recordings ({', '.join(found):.200}); name one of them, or list "
            f"them in channel order in a {COLLECTION}"
        )
    return found[0]


def read_sigmf(folder: Folder, name: str, array: ArrayConfig) -> Source:
    """`name` is that of a metadata or collection file in `folder`."""
    is_collection = name.lower().endswith(COLLECTION)
    names = _streams(folder, name) if is_collection else [name]
    datasets = [Dataset(folder, name) for name in names]
    first = datasets[0]
    channels, needed = sum(dataset.channels for dataset in datasets), array.build().channels
    if channels != needed and not first.fields.snapshot_rate:
        advice = f"; if it is one of a set, give their {COLLECTION}" if channels == 1 else ""
        raise InputError(f"it has {channels} channels, but the config's array has {needed}{advice}")
    sample_rate_hz = first.fields.snapshot_rate or first.fields.sample_rate or array.sample_rate_hz
    for dataset in datasets:
        for capture in dataset.captures:
            check_carrier(capture.frequency, sample_rate_hz, array.carrier_hz)

    if first.fields.journal and not is_collection:
        journal = beside(name, first.fields.journal)
        if journal in folder.sizes:
            return journalled_source(folder, journal, first, needed, sample_rate_hz)
        log.warning("%s is missing, and with it the run's blocks, telemetry and steering", journal)

    def read(start: int, count: int) -> Block:
        blocks = [dataset.read(start, count) for dataset in datasets]
        return np.concatenate(blocks, axis=1) if is_collection else blocks[0]

    return plain_source(read, _common_stretches(datasets, sample_rate_hz), sample_rate_hz)


def _streams(folder: Folder, collection: str) -> list[str]:
    """Each stream's metadata file. In an archive, each may have a directory of its own."""
    names = []
    for stream in read_collection(folder, collection):
        leaf = PurePosixPath(stream.replace("\\", "/")).name
        places = (stream, leaf, f"{leaf.removesuffix(META)}/{leaf}")
        paths = [beside(collection, place) for place in places]
        names.append(next((path for path in paths if path in folder.sizes), paths[0]))
        if names[-1] in names[:-1]:
            raise InputError(f"the collection lists {leaf} twice")
    return names


def _common_stretches(datasets: list[Dataset], sample_rate_hz: float) -> list[Stretch]:
    """The stretches of streams that were sampled together, as far as the shortest goes."""
    shortest = min(datasets, key=lambda dataset: dataset.snapshots)
    for dataset in datasets:
        ours, theirs = _layout(shortest, shortest.snapshots), _layout(dataset, shortest.snapshots)
        for aspect in ours:
            if ours[aspect] != theirs[aspect]:
                raise InputError(f"{shortest.name} and {dataset.name} differ in their {aspect}")
    if (longest := max(dataset.snapshots for dataset in datasets)) > shortest.snapshots:
        left_out = longest - shortest.snapshots
        log.warning("%s ends early; the last %d snapshots are left out", shortest.name, left_out)
    return shortest.stretches(sample_rate_hz)


def _layout(dataset: Dataset, snapshots: int) -> dict[str, object]:
    """What the streams of one array must have in common over their first `snapshots`."""
    leads = {
        capture.global_index - capture.sample_start: capture.sample_start
        for capture in reversed(dataset.captures)
        if capture.global_index is not None and capture.sample_start < snapshots
    }
    return {
        "core:datatype": dataset.fields.datatype,
        "core:sample_rate": dataset.fields.sample_rate,
        "core:global_index, so they are not aligned": {k: v for k, v in leads.items() if k},
    }
