"""Saving a daemon's run in a directory: SigMF datasets, and the journal that orders them."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamproc.messages.descriptions import describe_weights
from streamproc.messages.results import Weights
from streamproc.messages.samples import describe_samples
from streamproc.messages.types import Acp, Attitude, Covariance, Event, Message, Snapshots
from streamproc.recordings.runs.journal import COVARIANCES, JOURNAL, SNAPSHOTS, journal_line
from streamproc.recordings.sigmf.metadata import EXTENSION
from streamproc.recordings.sigmf.writer import DatasetWriter, StreamWriter

_SETTINGS = ("mode", "method", "scene", "table")
_EVENTS = ("steer", "reload", "calibrate", "restart", "rejected_acp", "rejected_attitude")
_DESCRIPTIONS = {
    SNAPSHOTS: "Array snapshots, as the beamformer accepted them.",
    COVARIANCES: "Covariances, one sample a matrix: the mean of x x^H, row by row.",
    "weights": "Beamformer weights w, one sample an update. The beam is w^H x.",
    "telemetry": "Shape telemetry: the time in seconds, then each ACP.",
    "attitude": "Attitude: the time in seconds, then roll, pitch and yaw in degrees.",
}


class RunWriter:
    """Nothing is buffered. A message's samples are written first, and then its journal line."""

    def __init__(self, directory: Path, status: dict[str, Any], offset_hz: float = 0.0) -> None:
        """`status` is the daemon's reply; its carrier lies `offset_hz` above the input's centre."""
        self._directory, self._sample_rate_hz = directory, status["sample_rate_hz"]
        self._centre_hz = status["carrier_hz"] - offset_hz
        self._fields = {
            f"{EXTENSION}:journal": JOURNAL,
            f"{EXTENSION}:settings": {key: status[key] for key in _SETTINGS},
        }
        self._files = ExitStack()
        self._journal = self._files.enter_context((directory / JOURNAL).open("xb"))
        self._snapshots: dict[str, StreamWriter] = {}
        self._tables: dict[str, DatasetWriter] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def write(self, message: Message) -> None:
        match message:
            case Snapshots(seq, t_ns, block):
                dataset = self._dataset_for(describe_samples(block)["dtype"])
                dataset.add(message)
                place = {"count": len(block), "dataset": dataset.stem.name}
                self._note("snapshots", {"seq": seq, "t_ns": t_ns} | place)
            case Covariance(seq, t_ns, matrix, count):
                self._append(COVARIANCES, matrix.astype(complex))
                place = {"count": count, "dataset": COVARIANCES}
                self._note("covariance", {"seq": seq, "t_ns": t_ns} | place)
            case Acp(t_ns, values):
                self._append("telemetry", np.array([t_ns / 1e9, *values]))
                self._note("acp", message._asdict())
            case Attitude(t_ns):
                self._append("attitude", np.array([t_ns / 1e9, *message[1:]]))
                self._note("attitude", message._asdict())
            case Weights():
                for weights in (message, *message.beams.values()):
                    self._write_weights(weights)
            case Event(name, details) if name in _EVENTS:
                self._note(name, details)

    def _write_weights(self, weights: Weights) -> None:
        self._append("weights" if weights.name is None else f"weights-{weights.name}", weights.w)
        description = describe_weights(weights)
        description["estimate"].pop("gains", None)  # as long as the weights themselves
        self._note("weights", description)

    def _note(self, kind: str, fields: dict[str, Any]) -> None:
        self._journal.write(journal_line(kind, fields))
        self._journal.flush()

    def _append(self, name: str, values: NDArray[Any]) -> None:
        """Add one sample to a dataset that has a channel for each of `values`."""
        if name not in self._tables:
            fields, capture = {}, {}
            if name == COVARIANCES:  # it may be the only dataset that opens the run
                fields = self._fields | {f"{EXTENSION}:snapshot_rate": self._sample_rate_hz}
                capture = {"core:frequency": self._centre_hz}
            description = _DESCRIPTIONS[name.partition("-")[0]]
            self._tables[name] = table = DatasetWriter(self._directory / name, description, fields)
            self._files.callback(table.close)
            table.begin_capture(capture)
        self._tables[name].append(values.reshape(1, -1))

    def _dataset_for(self, dtype: str) -> StreamWriter:
        """A SigMF dataset has one type, so a sender that changes its type gets another."""
        if dtype not in self._snapshots:
            name = f"{SNAPSHOTS}-{dtype}" if self._snapshots else SNAPSHOTS
            self._snapshots[dtype] = dataset = StreamWriter(
                self._directory / name,
                _DESCRIPTIONS[SNAPSHOTS],
                self._sample_rate_hz,
                self._centre_hz,
                self._fields,
            )
            self._files.callback(dataset.close)
        return self._snapshots[dtype]
