"""The bundled tools' connection to a daemon."""

import re
import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, Self

import msgpack
import numpy as np
import zmq

from streamproc.arraytypes import Block, Complex, Real
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Frames, Message
from streamproc.transport import wire
from streamproc.transport.packing import pack
from streamproc.transport.security import secure_client
from streamproc.transport.sockets import Socket, keep_alive, receive_now, send_now
from streamproc.transport.watching import Dialler, Failure

_LINGER_MS = 1000
_SEND_QUEUE_MESSAGES = 16
_WATCH_MS = 100
_ADVICE = {
    Failure.KEY: "refused our key, which is not among its security.allowed_clients",
    Failure.HANDSHAKE: "turned us away: its keys or its mode do not match this config's",
    Failure.MESSAGE: "sent a broken message",
}


class NoAnswerError(InputError):
    """The daemon is not there, not ready, not keeping up, or does not accept our key."""


class DaemonView(NamedTuple):
    """What the daemon's last good update was made from, by input channel."""

    w: Complex
    covariance: Complex
    """(channels, channels)."""
    coupling: Complex
    """From elements to channels, with the wiring and calibration, (channels, elements)."""
    acp: Real
    """The shape that the update started from."""


class Link:
    """Sockets to the daemon of `config`, each opened on first use. For one thread at a time.

    `watch` is called while waiting, and may raise to give up early.
    """

    def __init__(self, config: Config, watch: Callable[[], None] = lambda: None) -> None:
        self.config, self._watch = config, watch
        self._context: zmq.Context[Socket] = zmq.Context()
        self._diallers: dict[Socket, Dialler] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._diallers:
            self._diallers.popitem()[1].close()
        self._context.destroy()

    def command(self, name: str, timeout_s: float = 5.0, **arguments: Any) -> dict[str, Any]:
        """The reply to a control command. Raises `InputError` if it is refused or unanswered."""
        # A connection that was refused never delivered the request, so it is safe to repeat.
        ask = partial(self._control.send, pack({"cmd": name, **arguments}))
        ask()
        if not self._wait(self._control, zmq.POLLIN, timeout_s, after_redial=ask):
            dialler = self._diallers.pop(self.__dict__.pop("_control"))
            dialler.close()  # with the request, lest it be obeyed later
            keys = ", or do the keys not match" if self.config.security.server_key else ""
            cause = dialler.problem or f"is `streamproc run` running with this config{keys}?"
            raise NoAnswerError(
                f"no answer from {self.config.stream.control} in {timeout_s:g} s: {cause}"
            )
        reply: dict[str, Any] = msgpack.unpackb(self._control.recv())
        if not reply["ok"]:
            raise InputError(f"the daemon refused {name}: {reply['error']}")
        return reply

    def inspect(self, timeout_s: float = 5.0) -> tuple[dict[str, Any], DaemonView | None]:
        """The status, and the matrices behind it once there are any."""
        status = self.command("inspect", timeout_s)
        if (view := status.pop("view")) is None:
            return status, None
        w, covariance, coupling = (
            np.frombuffer(view[key], complex).reshape(-1, status["channels"])
            for key in ("w", "covariance", "coupling")
        )
        return status, DaemonView(w[0], covariance, coupling, np.array(view["acp"]))

    def listen(self, topics: Sequence[bytes] = (b"weights",), mode: str | None = None) -> Socket:
        """Connect to the output, by default as the config's mode requires.

        `topics` filters in realtime mode only. A lockstep daemon deals its messages out among
        its readers, so it must have just one.
        """
        if (mode or self.config.stream.mode) == "lockstep":
            return self._connect(zmq.PULL, self.config.stream.output)
        return self._connect(zmq.SUB, self.config.stream.output, topics)

    def tap(self, timeout_s: float = 5.0) -> Socket:
        """Subscribe to a copy of all that the daemon accepts and its weights, from now on."""
        endpoint = self.command("status", timeout_s)["endpoints"]["tap"]
        if control := re.match(r"tcp://.+:", self.config.stream.control):
            endpoint = re.sub(r"tcp://(0\.0\.0\.0|\[::\]):", lambda _: control[0], endpoint)
        socket = self._connect(zmq.SUB, endpoint, [b""])
        if not self._wait(socket, zmq.POLLIN, timeout_s):
            raise NoAnswerError(f"the daemon's tap at {endpoint} cannot be reached; see stream.tap")
        return socket

    def receive(self, socket: Socket, timeout_s: float) -> Message | None:
        """The next message on a socket from `listen` or `tap`, or None if none comes in time."""
        while frames := self._next(socket, timeout_s):
            if (message := wire.decode_output(frames)) is not None:
                return message
        return None

    def send_block(self, seq: int, t_ns: int, block: Block, timeout_s: float = 10.0) -> None:
        self.send(wire.encode_snapshots(seq, t_ns, block), timeout_s)

    def send_acp(self, t_ns: int, values: Sequence[float], timeout_s: float = 10.0) -> None:
        """Send telemetry on the snapshot socket, where its order among blocks is certain."""
        self.send(wire.encode_acp(t_ns, values), timeout_s)

    def send(self, frames: Frames, timeout_s: float = 10.0) -> None:
        """Send any frames to the snapshot socket. Raises `NoAnswerError` if it stays full."""
        while not send_now(self._snapshots, frames):
            if not self._wait(self._snapshots, zmq.POLLOUT, timeout_s):
                raise NoAnswerError(
                    f"{self.config.stream.snapshots} has taken nothing for {timeout_s:g} s"
                )

    def open_input(self, name: Literal["snapshots", "telemetry"]) -> Dialler:
        """A connection for `offer`. Nothing waits in it while the daemon is away."""
        endpoint = self.config.stream.endpoints[name]
        return self._diallers[self._connect(zmq.PUSH, endpoint, is_immediate=True)]

    def offer(self, connection: Dialler, frames: Frames, timeout_s: float) -> bool:
        """Send, or return False if the daemon has had no room in that time."""
        socket = connection.socket
        return send_now(socket, frames) or (
            self._wait(socket, zmq.POLLOUT, timeout_s) and send_now(socket, frames)
        )

    @cached_property
    def _control(self) -> Socket:
        return self._connect(zmq.REQ, self.config.stream.control)

    @cached_property
    def _snapshots(self) -> Socket:
        return self._connect(zmq.PUSH, self.config.stream.snapshots)

    def _connect(
        self, kind: int, endpoint: str, topics: Sequence[bytes] = (), is_immediate: bool = False
    ) -> Socket:
        if endpoint.endswith(":*"):
            raise InputError(f"cannot connect to {endpoint}: the config must name the port")
        socket = self._context.socket(kind)
        socket.linger = _LINGER_MS if kind == zmq.PUSH else 0
        socket.sndhwm = _SEND_QUEUE_MESSAGES
        socket.rcvhwm = 4 * self.config.stream.queue_messages
        socket.ipv6, socket.immediate = "[" in endpoint, is_immediate
        if kind == zmq.REQ:
            socket.req_relaxed = True
        keep_alive(socket)
        secure_client(socket, self.config.security)
        for topic in topics:
            socket.subscribe(topic)
        try:
            reachable = re.sub(r"://(\*|0\.0\.0\.0|lo):", "://127.0.0.1:", endpoint)
            self._diallers[socket] = Dialler(socket, reachable, _ADVICE)
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {endpoint}: {error.strerror}") from None
        return socket

    def _next(self, socket: Socket, timeout_s: float) -> Frames | None:
        return receive_now(socket) if self._wait(socket, zmq.POLLIN, timeout_s) else None

    def _wait(
        self,
        socket: Socket,
        event: int,
        timeout_s: float,
        after_redial: Callable[[], object] = lambda: None,
    ) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while True:
            left_ms = round(1e3 * (deadline_s - time.monotonic()))
            if socket.poll(min(max(left_ms, 0), _WATCH_MS), event):
                return True
            self._watch()
            dialler = self._diallers[socket]
            dialler.read_events()
            if dialler.redial_if_due():
                after_redial()
            if left_ms <= _WATCH_MS:
                return False
