"""Playing a stream of messages through the processor, as a daemon in lockstep mode would."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from streamproc.array.manifold import Manifold
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.results import Weights
from streamproc.messages.types import Acp, Attitude, Beam, Covariance, Event, Input, Snapshots
from streamproc.pipeline.processor import Processor

log = logging.getLogger(__name__)


class Update(NamedTuple):
    input: Snapshots | Covariance
    weights: Weights
    beams: list[Beam]
    """What this input completes of the main beam and then of the others. It may be nothing."""
    manifold: Manifold | None
    """The array as the last update that adapted presumed it to be."""
    config: Config
    """With the steering then in force."""


def updates(processor: Processor, messages: Iterable[Input]) -> Iterator[Update]:
    """Before a gap and at the end, the beams get zeros for what the filters still hold."""
    waiting: Update | None = None
    ingest, owed = processor._pipeline.ingest, 0
    for message in messages:
        if not isinstance(message, Snapshots | Covariance):
            _obey(processor, message)
            continue
        if waiting:
            yield (
                waiting if ingest.follows_on(message.seq, message.t_ns) else _padded(waiting, owed)
            )
        update, owed = _process(processor, message), ingest.owed
        waiting = update if owed else None
        if not owed:
            yield update
    if waiting:
        yield _padded(waiting, owed)


def _process(processor: Processor, message: Snapshots | Covariance) -> Update:
    if isinstance(message, Snapshots):
        weights = processor.process(message.block, message.t_ns, message.seq)
        beams = [processor.beam(name) for name in (None, *weights.beams)]
    else:
        seq, t_ns, matrix, count = message
        weights, beams = processor.process_covariance(matrix, count, t_ns, seq), []
    view = processor._pipeline.view
    return Update(message, weights, beams, view.manifold if view else None, processor.config)


def _padded(update: Update, zeros: int) -> Update:
    beams = [beam._replace(samples=np.pad(beam.samples, (0, zeros))) for beam in update.beams]
    return update._replace(beams=beams)


def _obey(processor: Processor, message: Acp | Attitude | Event) -> None:
    match message:
        case Attitude():
            with suppress(InputError):
                processor.add_attitude(*message)
        case Acp(t_ns, values):
            with suppress(InputError):  # as in the daemon, `reasons` tells if it persists
                processor.add_telemetry(t_ns, values)
        case Event("steer", aim):
            processor.steer(**aim)
        case Event("restart", _):
            processor.restart()
        case Event("reload", details):
            try:
                processor.reload_table(details["table"])
            except InputError as error:  # the run may come from another machine
                log.warning("the run changed its table, but the old one stays: %s", error)
        case Event("calibrate", details):
            try:
                processor.calibrate(details["calibration"])
            except InputError as error:
                log.warning("the run changed its calibration, but the old one stays: %s", error)
