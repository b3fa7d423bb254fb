"""From received frames into the pipeline, with every message accounted for."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from streamproc.daemon.counters import Counters
from streamproc.daemon.downstream import Downstream
from streamproc.errors import InputError
from streamproc.messages.limits import MalformedError
from streamproc.messages.sequence import Arrival, Sequence
from streamproc.messages.types import Acp, Attitude, Event, Frames, Snapshots, Summand
from streamproc.pipeline.beams import Piece
from streamproc.pipeline.stages import Pipeline
from streamproc.radios.gnuradio.stream import RadioStream
from streamproc.transport import wire

log = logging.getLogger(__name__)


class Admitted(NamedTuple):
    message: Summand
    piece: Piece | None
    """What there is to beamform; None for a covariance."""


class Intake:
    """Each `from_…` method takes one message, and returns the blocks that it admitted."""

    def __init__(self, pipeline: Pipeline, downstream: Downstream, counters: Counters) -> None:
        self._pipeline, self._downstream, self._counters = pipeline, downstream, counters
        stream = pipeline.config.stream
        self._channels = pipeline.geometry.channels
        self._is_lockstep = stream.mode == "lockstep"
        self._sequence = Sequence(clock_slack_ns=stream.telemetry_timeout_s * 1e9)
        self._late_telemetry = 0
        """Samples since the last block that were due before it. They may open a new run."""
        self._radio = RadioStream(pipeline.config, self._channels)

    def from_sender(self, frames: Frames, blocks_allowed: bool) -> Admitted | None:
        self._counters.messages_received += 1
        try:
            message = wire.decode_input(frames, self._channels)
            if isinstance(message, (Acp, Attitude)):
                self._take_telemetry(message, frames)
                return None
            if not blocks_allowed:
                raise MalformedError("frames", "a block was sent to the telemetry socket")
            if not isinstance(message, Snapshots):
                self._check_covariance_is_usable()
        except MalformedError as error:
            self._reject(error)
            return None
        return self._take_block(message, frames)

    def from_radio(self, frames: Frames) -> Iterator[Admitted]:
        try:
            blocks = self._radio.decode(frames)
        except MalformedError as error:
            self._counters.messages_received += 1
            self._reject(error)
            blocks = []
        return self._take_radio_blocks(blocks)

    def flush_radio(self, only_if_paused: bool) -> Iterator[Admitted]:
        return self._take_radio_blocks(self._radio.flush(only_if_paused))

    def absorb(self, admitted: list[Admitted]) -> None:
        self._counters.blocks_damaged += self._pipeline.absorb()
        self._counters.blocks_processed += len(admitted)
        self._counters.snapshots_processed += sum(each.message.snapshots for each in admitted)

    def _check_covariance_is_usable(self) -> None:
        try:
            self._pipeline.ingest.check_covariance_is_usable()
        except InputError as error:
            raise MalformedError("block", str(error)) from None

    def _take_radio_blocks(self, blocks: list[Snapshots]) -> Iterator[Admitted]:
        """One at a time, so that each is solved before the next. Each counts as a message."""
        for block in blocks:
            self._counters.messages_received += 1
            if admitted := self._take_block(block, None):
                yield admitted

    def _take_telemetry(self, message: Acp | Attitude, frames: Frames) -> None:
        ingest, topic = self._pipeline.ingest, "acp" if isinstance(message, Acp) else "attitude"
        try:
            if isinstance(message, Acp):
                ingest.telemetry.add(*message)
            else:
                ingest.attitude.add(*message)
        except InputError as error:
            # Rejections change how far the shape is trusted, so a faithful replay needs them.
            self._downstream.announce(Event(f"rejected_{topic}", message._asdict()))
            raise MalformedError("telemetry", str(error)) from None
        self._counters.telemetry_accepted += 1
        if (newest := self._sequence.newest) and message.t_ns <= newest[1]:
            self._late_telemetry += 1
        if self._downstream.is_tapped(topic.encode()):
            self._downstream.tap(frames)

    def _take_block(self, message: Summand, frames: Frames | None) -> Admitted | None:
        seq, t_ns = message.seq, message.t_ns
        arrival = self._account_for(message)
        if arrival is Arrival.DUPLICATE:
            return None
        if arrival is Arrival.LATE and not self._is_lockstep and self._sequence.newest:
            seq, t_ns = self._sequence.newest  # weights are labelled with the newest block used
        topic = b"snapshots" if isinstance(message, Snapshots) else b"covariance"
        if self._downstream.is_tapped(topic):
            self._downstream.tap(frames or wire.encode_input(message))
        ingest = self._pipeline.ingest
        if isinstance(message, Snapshots):
            return Admitted(message, ingest.admit(message.block, *message[:2], (seq, t_ns)))
        ingest.admit_covariance(message.matrix, message.snapshots, seq, t_ns)
        return Admitted(message, None)

    def _account_for(self, message: Summand) -> Arrival:
        counters, sequence = self._counters, self._sequence
        arrival = sequence.classify(message.seq, message.t_ns, message.payload[0, :4].tobytes())
        if sequence.lost > counters.blocks_lost:
            gap = sequence.lost - counters.blocks_lost
            log.warning("%d blocks are missing before block %d", gap, message.seq)
        counters.blocks_lost = sequence.lost
        if arrival is not Arrival.RESTART:
            counters.telemetry_late += self._late_telemetry
        self._late_telemetry = 0
        if arrival is Arrival.DUPLICATE:
            counters.blocks_duplicate += 1
            log.warning("block %d came twice; the copy is dropped", message.seq)
        elif arrival is Arrival.LATE:
            counters.blocks_late += 1
            log.warning("block %d came out of order", message.seq)
        elif arrival is Arrival.RESTART:
            counters.sender_restarts += 1
            log.warning("the sender restarted at block %d", message.seq)
            self._pipeline.ingest.restart()
            self._downstream.announce(Event("restart", {}))
        return arrival

    def _reject(self, error: MalformedError) -> None:
        by_cause = f"rejected_{error.cause}"
        setattr(self._counters, by_cause, getattr(self._counters, by_cause) + 1)
        self._counters.messages_rejected += 1
        log.warning("rejected a message: %s", error, extra={"kind": error.cause})
