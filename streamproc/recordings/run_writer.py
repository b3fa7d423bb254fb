"""Saving a daemon's run in a directory: SigMF datasets, and the journal that orders them."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np

from streamproc.messages.descriptions import describe_weights
from streamproc.messages.results import Weights
from streamproc.messages.samples import describe_samples
from streamproc.messages.types import Acp, Event, Message, Snapshots
from streamproc.recordings.journal import JOURNAL, SNAPSHOTS, journal_line
from streamproc.recordings.sigmf.metadata import EXTENSION
from streamproc.recordings.sigmf.writer import DatasetWriter, StreamWriter

_SETTINGS = ("mode", "method", "scene", "table")


class RunWriter:
    """Nothing is buffered. A message's samples are written first, and then its journal line."""

    def __init__(self, directory: Path, status: dict[str, Any]) -> None:
        """`status` is the daemon's reply when the recording begins."""
        self._directory, self._status = directory, status
        self._fields = {
            f"{EXTENSION}:journal": JOURNAL,
            f"{EXTENSION}:settings": {key: status[key] for key in _SETTINGS},
        }
        self._files = ExitStack()
        self._journal = self._files.enter_context((directory / JOURNAL).open("xb"))
        self._snapshots: dict[str, StreamWriter] = {}
        self._weights = DatasetWriter(
            directory / "weights", "Beamformer weights w, one sample an update. The beam is w^H x."
        )
        self._telemetry = DatasetWriter(
            directory / "telemetry", "Shape telemetry: the time in seconds, then each ACP."
        )
        self._files.callback(self._weights.close)
        self._files.callback(self._telemetry.close)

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
            case Acp(t_ns, values):
                self._telemetry.append(np.array([[t_ns / 1e9, *values]]))
                self._note("acp", {"t_ns": t_ns, "values": values})
            case Weights():
                self._weights.append(message.w[None])
                description = describe_weights(message)
                description["estimate"].pop("gains", None)  # as long as the weights themselves
                self._note("weights", description)
            case Event("rejected_acp" as name, details):
                # JSON has no NaN or infinity.
                spelt = [v if math.isfinite(v) else str(v) for v in details["values"]]
                self._note(name, details | {"values": spelt})
            case Event("steer" | "reload" | "restart" as name, details):
                self._note(name, details)

    def _note(self, kind: str, fields: dict[str, Any]) -> None:
        self._journal.write(journal_line(kind, fields))
        self._journal.flush()

    def _dataset_for(self, dtype: str) -> StreamWriter:
        """A SigMF dataset has one type, so a sender that changes its type gets another."""
        if dtype not in self._snapshots:
            name = f"{SNAPSHOTS}-{dtype}" if self._snapshots else SNAPSHOTS
            self._snapshots[dtype] = dataset = StreamWriter(
                self._directory / name,
                "Array snapshots, as the beamformer accepted them.",
                self._status["sample_rate_hz"],
                self._status["carrier_hz"],
                self._fields,
            )
            self._files.callback(dataset.close)
        return self._snapshots[dtype]
