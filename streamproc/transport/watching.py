"""Watching connections, since ZeroMQ says nothing when one fails."""

import contextlib
import logging
import math
import sys
import time
from collections.abc import Iterator
from enum import Enum, auto

import zmq

log = logging.getLogger(__name__)

Socket = zmq.Socket[bytes]

_NOT_ADMITTED = zmq.EVENT_HANDSHAKE_FAILED_AUTH
_BAD_HANDSHAKE = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_OUTCOMES = zmq.EVENT_HANDSHAKE_SUCCEEDED | _NOT_ADMITTED | _BAD_HANDSHAKE | zmq.EVENT_DISCONNECTED
REDIAL_S = 0.5
# ZeroMQ brings a sender back within 0.2 s. A program that is started again takes longer.
_STRAIGHT_BACK_S = 0.25


class Failure(Enum):
    """Why ZeroMQ gave a connection up for good."""

    KEY = auto()
    HANDSHAKE = auto()
    MESSAGE = auto()


class Dialler:
    """Connects a socket, and does so again after a protocol error, which ZeroMQ takes as final."""

    def __init__(self, socket: Socket, endpoint: str, advice: dict[Failure, str]) -> None:
        self.socket = socket
        self.monitor = _monitor(socket, _OUTCOMES | zmq.EVENT_CONNECT_RETRIED)
        self.is_connected = False
        self.problem: str | None = None
        """What made the last connection fail, until another is made."""
        self.endpoint, self._advice = endpoint, advice
        self._failure, self._due_s = Failure.HANDSHAKE, math.inf
        socket.connect(endpoint)

    def close(self) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()  # or its next event would wait for a reader
        self.socket.close()
        self.monitor.close()

    def read_events(self) -> None:
        for event in _events(self.monitor):
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.is_connected, self.problem, self._failure = True, None, Failure.MESSAGE
            elif event == zmq.EVENT_DISCONNECTED:
                self.is_connected, self._due_s = False, time.monotonic() + REDIAL_S
            elif event == zmq.EVENT_CONNECT_RETRIED:  # the peer merely left
                self._failure, self._due_s = Failure.HANDSHAKE, math.inf
            else:
                self._failure = Failure.KEY if event == _NOT_ADMITTED else Failure.HANDSHAKE

    def redial_if_due(self) -> bool:
        """Call several times a second. True if it redialled; what was queued is then gone."""
        if time.monotonic() < self._due_s:
            return False
        self.read_events()
        if time.monotonic() < self._due_s:
            return False
        problem = f"{self.endpoint} {self._advice[self._failure]}"
        if problem != self.problem:
            log.warning("%s; redialling", problem)
        self.problem, self._failure, self._due_s = problem, Failure.HANDSHAKE, math.inf
        with contextlib.suppress(zmq.ZMQError):  # it may have forgotten the endpoint already
            self.socket.disconnect(self.endpoint)
        self.socket.connect(self.endpoint)
        return True


class SenderWatch:
    """Says in the log what becomes of the senders to a bound socket."""

    def __init__(self, socket: Socket) -> None:
        self.monitor = _monitor(socket, _OUTCOMES | zmq.EVENT_ACCEPTED)
        self._limit, self._has_keys = socket.maxmsgsize, bool(socket.curve_server)
        self._refused, self._left_s = 0, -math.inf
        self._greeting = 0
        """Connections whose handshake has not ended."""

    def count_disconnects(self) -> int:
        """How many connections have ended since the last call."""
        count = 0
        for event in _events(self.monitor):
            if event == zmq.EVENT_ACCEPTED:
                self._greeting += 1
            elif event == zmq.EVENT_DISCONNECTED:
                count += 1
                self._note_end()
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._greeting = max(self._greeting - 1, 0)
                self._note_arrival()
            else:
                self._refused += 1
                self._note_refusal()
        return count

    def _note_end(self) -> None:
        if self._refused:
            self._refused -= 1
        elif self._greeting:  # the other end gave up first, and so no handshake failed here
            self._note_refusal()
        else:
            self._left_s = time.monotonic()
            log.info("a sender left")

    def _note_refusal(self) -> None:
        self._greeting = max(self._greeting - 1, 0)
        keys = "its keys are wrong, or " if self._has_keys else "it uses keys, or "
        log.warning("a sender was turned away: %sit is not a ZeroMQ PUSH socket", keys)

    def _note_arrival(self) -> None:
        # ZeroMQ drops the sender of an oversized message, and this is the only sign of it.
        if time.monotonic() - self._left_s < _STRAIGHT_BACK_S:
            log.info(
                "a sender came just as one left; if it is the same, a message may have been over "
                "the limit of %d bytes",
                self._limit,
            )
        self._left_s = -math.inf


def _monitor(socket: Socket, events: int) -> Socket:
    address = f"inproc://monitor-{socket.underlying}-{time.monotonic_ns()}"
    socket.monitor(address, events)
    monitor: Socket = socket.context.socket(zmq.PAIR)
    monitor.rcvhwm = monitor.linger = 0  # a full queue would stop all of ZeroMQ's traffic
    monitor.connect(address)
    return monitor


def _events(monitor: Socket) -> Iterator[int]:
    while monitor.poll(0):
        yield int.from_bytes(monitor.recv_multipart()[0][:2], sys.byteorder)
