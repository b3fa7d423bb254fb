"""The journal of a recorded run: one line of JSON for each message, in the daemon's order.

SigMF metadata is a single document, which a kill would leave unfinished and which must be read
whole. What grows with the run is therefore kept here.
"""

import json
import logging
import math
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from streamproc.errors import InputError
from streamproc.messages.limits import MAX_SNAPSHOTS
from streamproc.messages.reblocking import reblock
from streamproc.messages.types import (
    Acp,
    Attitude,
    Covariance,
    Event,
    Input,
    Snapshots,
    duration_ns,
)
from streamproc.recordings.sigmf.dataset import Dataset
from streamproc.recordings.sigmf.folders import Folder, beside
from streamproc.recordings.sigmf.metadata import META, Count, first_problem
from streamproc.recordings.source import Source

log = logging.getLogger(__name__)

JOURNAL, SNAPSHOTS, COVARIANCES = "journal.jsonl", "snapshots", "covariances"

_MAX_LINE_BYTES = 2**20

Time = Annotated[int, Field(ge=-(2**63), lt=2**63)]


class _Block(BaseModel):
    type: Literal["snapshots"]
    seq: Count
    t_ns: Time
    count: Annotated[int, Field(ge=1, le=MAX_SNAPSHOTS)]
    dataset: str


class _Covariance(BaseModel):
    type: Literal["covariance"]
    seq: Count
    t_ns: Time
    count: Annotated[Count, Field(ge=1)]
    dataset: str


class _Attitude(BaseModel):
    type: Literal["attitude", "rejected_attitude"]
    t_ns: Time
    roll_deg: float
    pitch_deg: float
    yaw_deg: float


class _Acp(BaseModel):
    type: Literal["acp", "rejected_acp"]
    t_ns: Time
    values: list[float]


class _Steer(BaseModel):
    type: Literal["steer"]
    look_deg: float
    interferers_deg: list[float] | None = None
    look_elevation_deg: float | None = None
    beam: str | None = None


class _Reload(BaseModel):
    type: Literal["reload"]
    table: str


class _Calibrate(BaseModel):
    type: Literal["calibrate"]
    calibration: str


class _Bare(BaseModel):
    type: Literal["restart", "weights"]


_Entry = _Block | _Covariance | _Acp | _Attitude | _Steer | _Reload | _Calibrate | _Bare
_ENTRY: TypeAdapter[_Entry] = TypeAdapter(Annotated[_Entry, Field(discriminator="type")])


def journal_line(kind: str, fields: dict[str, Any]) -> bytes:
    entry = {"type": kind} | fields
    try:
        text = json.dumps(entry, separators=(",", ":"), allow_nan=False)
    except ValueError:
        text = json.dumps(_spelt(entry), separators=(",", ":"))
    return text.encode() + b"\n"


def _spelt(value: Any) -> Any:
    """JSON has no NaN or infinity, so they are written as strings."""
    if isinstance(value, dict):
        return {key: _spelt(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spelt(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _is_of_later_version(error: ValidationError) -> bool:
    """Of an unknown type. To skip one that has samples of ours would shift all later blocks."""
    problem = error.errors()[0]
    if problem["type"] != "union_tag_invalid":
        return False
    return not str(problem["input"].get("dataset")).startswith((SNAPSHOTS, COVARIANCES))


def journalled_source(
    folder: Folder, name: str, first: Dataset, channels: int, sample_rate_hz: float
) -> Source:
    """The run whose journal is `name`, as far as its blocks are whole."""
    run = _Run(folder, name, first, channels)
    snapshots, earliest_ns, latest_ns = 0, 2**63, -(2**63)
    for entry, _ in run.entries():
        if isinstance(entry, _Block | _Covariance):
            snapshots += entry.count
            earliest_ns = min(earliest_ns, entry.t_ns)
            latest_ns = max(latest_ns, entry.t_ns + duration_ns(entry.count, sample_rate_hz))
    if run.is_cut_short:
        log.warning("the recording was cut short; its %d whole snapshots are used", snapshots)

    def messages(length: int | None) -> Iterator[Input]:
        return reblock(run.messages(), length, sample_rate_hz) if length else run.messages()

    return Source(snapshots, sample_rate_hz, (earliest_ns, latest_ns), messages)


class _Run:
    def __init__(self, folder: Folder, name: str, first: Dataset, channels: int) -> None:
        self._folder, self._name, self._channels = folder, name, channels
        self._datasets = {first.name: first}
        self.is_cut_short = False

    def messages(self) -> Iterator[Input]:
        for entry, start in self.entries():
            if isinstance(entry, _Block):
                block = self._dataset(entry).read(start, entry.count)
                yield Snapshots(entry.seq, entry.t_ns, block)
            elif isinstance(entry, _Covariance):
                matrix = self._dataset(entry).read(start, 1).reshape(self._channels, -1)
                yield Covariance(entry.seq, entry.t_ns, matrix.astype(complex), entry.count)
            elif isinstance(entry, _Attitude):
                yield Attitude(entry.t_ns, entry.roll_deg, entry.pitch_deg, entry.yaw_deg)
            elif isinstance(entry, _Acp):
                yield Acp(entry.t_ns, entry.values)
            elif entry.type != "weights":
                yield Event(entry.type, entry.model_dump(exclude={"type"}))

    def entries(self) -> Iterator[tuple[_Entry, int]]:
        """Each entry and, if it has samples, where they start in their dataset."""
        used: Counter[Dataset] = Counter()
        for entry in self._parse():
            start = 0
            if isinstance(entry, _Block | _Covariance):
                dataset = self._dataset(entry)
                start = used[dataset]
                used[dataset] += entry.count if isinstance(entry, _Block) else 1
                if used[dataset] > dataset.snapshots:
                    break
            yield entry, start
        self.is_cut_short = any(used[each] != each.snapshots for each in self._datasets.values())

    def _parse(self) -> Iterator[_Entry]:
        with self._folder.open(self._name) as file:
            for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_BYTES), b""), 1):
                try:
                    yield _ENTRY.validate_json(line)
                except ValidationError as error:
                    is_unfinished = not line.endswith(b"\n") and not file.read(1)
                    if line.strip() and not is_unfinished and not _is_of_later_version(error):
                        cause = first_problem(error)
                        raise InputError(f"{self._name}: line {number}: {cause}") from None

    def _dataset(self, entry: _Block | _Covariance) -> Dataset:
        name = beside(self._name, entry.dataset + META)
        if name not in self._datasets:
            self._datasets[name] = Dataset(self._folder, name)
        dataset = self._datasets[name]
        width = self._channels ** (1 if isinstance(entry, _Block) else 2)
        if dataset.channels != width:
            channels = dataset.channels if width == self._channels else math.isqrt(dataset.channels)
            raise InputError(
                f"{name} has {channels} channels, but the config's array has {self._channels}"
            )
        return dataset
