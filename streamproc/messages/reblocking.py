"""Cutting a recorded run into blocks of another length."""

from collections.abc import Iterable, Iterator
from functools import partial

from streamproc.messages.gathering import Gatherer
from streamproc.messages.types import (
    Acp,
    Attitude,
    Covariance,
    Event,
    Input,
    Snapshots,
    duration_ns,
)


def reblock(messages: Iterable[Input], length: int, sample_rate_hz: float) -> Iterator[Input]:
    """Blocks of `length` snapshots, or fewer before a gap, an event or a change of type."""
    gatherer, telemetry = Gatherer(length), list[Acp | Attitude]()
    last: Snapshots | None = None
    for message in messages:
        if isinstance(message, Acp | Attitude):
            # It must not overtake the end of a run that a restart is about to close.
            telemetry.append(message)
            continue
        if isinstance(message, Covariance):  # it cannot be cut, and takes a block's number
            yield from gatherer.flush()
            yield from telemetry
            telemetry.clear()
            yield message._replace(seq=gatherer.seq)
            gatherer.seq, last = gatherer.seq + 1, None
            continue
        if isinstance(message, Event) or (last and message.block.dtype != last.block.dtype):
            yield from gatherer.flush()
        if isinstance(message, Event):
            if message.name == "restart":
                gatherer.seq, last = 0, None
            yield message
            continue
        if last and message.seq != last.seq + 1:
            yield from gatherer.skip(max(message.seq - last.seq - 1, 0) * len(last.block))
        yield from telemetry
        telemetry.clear()
        yield from gatherer.add(message.block, partial(_time_of, message, sample_rate_hz))
        last = message
    yield from gatherer.flush()
    yield from telemetry


def _time_of(message: Snapshots, sample_rate_hz: float, row: int) -> int:
    return message.t_ns + duration_ns(row, sample_rate_hz)
