"""Playing a stream of messages through the processor, as a daemon in lockstep mode would."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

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


def updates(processor: Processor, messages: Iterable[Input]) -> Iterator[Update]:
    for message in messages:
        match message:
            case Snapshots(seq, t_ns, block):
                weights = processor.process(block, t_ns, seq)
                beams = [
                    Beam(seq, t_ns, seq, each.apply(block), each.name)
                    for each in (weights, *weights.beams.values())
                ]
                yield Update(message, weights, beams)
            case Covariance(seq, t_ns, matrix, count):
                yield Update(message, processor.process_covariance(matrix, count, t_ns, seq), [])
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
