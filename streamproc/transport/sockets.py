"""Opening the daemon's sockets, and moving frames through any socket quickly."""

import os
import socket as posix_socket
from pathlib import Path

import zmq

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Frames
from streamproc.transport.security import Gate, check_exposure
from streamproc.transport.watching import Dialler, Failure, SenderWatch

Socket = zmq.Socket[bytes]

# Plain integers: arithmetic on pyzmq's enums costs more than a send.
_NOW, _NOW_AND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_LINGER_MS = 300
_MAX_REQUEST_BYTES = 2**20
# Output is small beside a block, and there are several messages to each.
_OUTPUT_QUEUE_FACTOR, _TAP_QUEUE_FACTOR = 16, 4


def receive_now(socket: Socket) -> list[zmq.Frame] | None:
    """The next message, not copied, or None if none is waiting."""
    try:
        frames = [socket.recv(_NOW, copy=False)]
    except zmq.Again:
        return None
    while frames[-1].more:
        frames.append(socket.recv(_NOW, copy=False))
    return frames


def send_now(socket: Socket, frames: Frames) -> bool:
    """Queue a whole message, or return False if there is no room for it."""
    try:
        for frame in frames[:-1]:
            socket.send(frame, _NOW_AND_MORE, copy=type(frame) is not zmq.Frame)
        socket.send(frames[-1], _NOW, copy=type(frames[-1]) is not zmq.Frame)
    except zmq.Again:
        return False
    return True


def keep_alive(socket: Socket) -> None:
    """Notice within a minute a peer that went without a word, as when its power is cut."""
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 30
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 5, 4


class DaemonSockets:
    """Every socket of a daemon, bound. Raises `InputError` if one cannot be."""

    def __init__(self, config: Config) -> None:
        check_exposure(config)
        self._config, self._context = config, zmq.Context()
        self._gate: Gate | None = None
        self.endpoints: dict[str, str] = {}
        """Where each is bound, with any wildcard port filled in."""
        try:
            self._open_all()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._gate is not None:
            self._gate.close()
        self._context.destroy()

    def _open_all(self) -> None:
        stream, security, radio = self._config.stream, self._config.security, self._config.gnuradio
        if security.server_key is not None:
            self._gate = Gate(self._context, security.server_key, security.allowed_clients)
        queue, output_queue = stream.queue_messages, _OUTPUT_QUEUE_FACTOR * stream.queue_messages
        output_kind = zmq.PUSH if stream.mode == "lockstep" else zmq.XPUB
        self.snapshots = self._serve("snapshots", zmq.PULL, queue, stream.max_message_bytes)
        self.telemetry = self._serve("telemetry", zmq.PULL, queue, _MAX_REQUEST_BYTES)
        self.output = self._serve("output", output_kind, output_queue, _MAX_REQUEST_BYTES)
        self.control = self._serve("control", zmq.ROUTER, queue, _MAX_REQUEST_BYTES)
        self.tap = self._serve("tap", zmq.XPUB, _TAP_QUEUE_FACTOR * queue, _MAX_REQUEST_BYTES)
        self.sender_watches = [SenderWatch(self.snapshots), SenderWatch(self.telemetry)]

        self.radio_samples: Socket | None = None
        self.radio_dialler: Dialler | None = None
        self.radio_beam: Socket | None = None
        kinds = {"push": (zmq.PULL, zmq.PUSH), "pub": (zmq.SUB, zmq.XPUB)}[radio.pattern]
        if radio.sink is not None:
            self.radio_samples = self._new(kinds[0], output_queue, stream.max_message_bytes)
            if radio.pattern == "pub":
                self.radio_samples.subscribe(radio.key)
            self.radio_dialler = _dial_sink(self.radio_samples, radio.sink, radio.pattern)
        if radio.beam is not None:
            self.radio_beam = self._new(kinds[1], output_queue, _MAX_REQUEST_BYTES)
            _bind(self.radio_beam, "gnuradio.beam", radio.beam)

    def _serve(self, name: str, kind: int, queue: int, max_bytes: int) -> Socket:
        socket = self._new(kind, queue, max_bytes)
        if self._gate is not None:
            self._gate.secure(socket)
        _bind(socket, f"stream.{name}", self._config.stream.endpoints[name])
        self.endpoints[name] = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        return socket

    def _new(self, kind: int, queue: int, max_bytes: int) -> Socket:
        socket: Socket = self._context.socket(kind)
        socket.sndhwm = socket.rcvhwm = queue
        socket.maxmsgsize, socket.linger = max_bytes, _LINGER_MS
        keep_alive(socket)
        if kind == zmq.XPUB:
            socket.setsockopt(zmq.XPUB_VERBOSE, 1)
            socket.setsockopt(zmq.XPUB_NODROP, 1)
        return socket


def _dial_sink(socket: Socket, endpoint: str, pattern: str) -> Dialler:
    socket.ipv6 = "[" in endpoint
    wrong_kind = f'is not a {pattern.upper()} sink, as gnuradio.pattern = "{pattern}" requires'
    advice = dict.fromkeys(Failure, wrong_kind)
    advice[Failure.MESSAGE] = (
        f"sent a message over stream.max_message_bytes, {socket.maxmsgsize!r}, or a broken one"
    )
    try:
        return Dialler(socket, endpoint, advice)
    except zmq.ZMQError as error:
        raise InputError(f"gnuradio.sink: cannot connect to {endpoint}: {_cause(error)}") from None


def _bind(socket: Socket, key: str, endpoint: str) -> None:
    socket.ipv6 = "[" in endpoint
    if endpoint.startswith("ipc://") and _is_taken(Path(endpoint.removeprefix("ipc://"))):
        raise InputError(f"{key}: cannot bind {endpoint}: Address already in use")
    try:
        socket.bind(endpoint.replace("://localhost:", "://127.0.0.1:"))
    except zmq.ZMQError as error:
        raise InputError(f"{key}: cannot bind {endpoint}: {_cause(error)}") from None


def _cause(error: zmq.ZMQError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def _is_taken(path: Path) -> bool:
    """ZeroMQ would delete whatever is at `path`, even a user's file or a live daemon's socket."""
    if not path.is_socket():
        return path.exists()
    with posix_socket.socket(posix_socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0
