"""The control socket's commands."""

import gc
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from streamproc.daemon.allocator import release_free_memory
from streamproc.daemon.downstream import Downstream
from streamproc.daemon.inbox import Inbox
from streamproc.daemon.worker import Worker
from streamproc.errors import InputError
from streamproc.messages.limits import MalformedError
from streamproc.messages.types import Event, Frames
from streamproc.pipeline.rehearsal import warm_up_filters
from streamproc.pipeline.stages import NO_CALIBRATION, Pipeline
from streamproc.transport import wire
from streamproc.transport.packing import is_number_list, pack, unpack_map
from streamproc.transport.sockets import Socket, receive_now, send_now

log = logging.getLogger(__name__)

Fields = dict[str, Any]


class _Load(NamedTuple):
    """A command that reads a file beside the loop."""

    command: str
    key: str
    name: str | None
    read: Callable[[], Callable[[], str]]
    """Returns what puts the file into use, and gives its name."""
    envelope: Frames


class Control:
    """Answers requests on a ROUTER socket, from the daemon's loop."""

    def __init__(
        self,
        socket: Socket,
        pipeline: Pipeline,
        downstream: Downstream,
        inbox: Inbox,
        status: Callable[[], Fields],
    ) -> None:
        self._socket, self._pipeline, self._downstream = socket, pipeline, downstream
        self._inbox, self._status = inbox, status
        self._loading: _Load | None = None
        self._reader = Worker("reader")

    def serve(self) -> None:
        """Take one request, if there is one."""
        frames = receive_now(self._socket)
        if frames is None:
            return
        body = next((at + 1 for at, frame in enumerate(frames[:-1]) if not len(frame)), 1)
        envelope = frames[:body]
        try:
            if len(frames) != body + 1:
                raise InputError("a request is one frame")
            self._dispatch(unpack_map(frames[-1]), envelope)
        except (InputError, MalformedError) as error:
            self._refuse(envelope, str(error))

    def _dispatch(self, request: Fields, envelope: Frames) -> None:
        match request.get("cmd"):
            case "status":
                self._reply(envelope, self._status())
            case "inspect":
                self._reply(envelope, self._status() | {"view": self._view()})
            case "steer":
                self._reply(envelope, self._steer(request))
            case "reload":
                self._reload(request.get("table"), envelope)
            case "calibrate":
                self._calibrate(request.get("calibration"), envelope)
            case other:
                known = "status, inspect, steer, reload or calibrate"
                raise InputError(f"cmd is {other!r:.40}, not {known}")

    def _reply(self, envelope: Frames, fields: Fields) -> None:
        send_now(self._socket, [*envelope, pack({"ok": True, "v": wire.VERSION} | fields)])

    def _refuse(self, envelope: Frames, cause: str) -> None:
        log.warning("refused a command: %s", cause)
        self._reply(envelope, {"ok": False, "error": cause})

    def _view(self) -> Fields | None:
        view, weights = self._pipeline.view, self._downstream.weights
        if view is None or weights is None:
            return None
        return {
            "w": weights.centre.tobytes(),
            "covariance": view.covariance.tobytes(),
            "coupling": view.manifold.coupling.tobytes(),
            "acp": view.manifold.acp.tolist(),
        }

    def _steer(self, request: Fields) -> Fields:
        angles = {key: request.get(key) for key in ("look_deg", "look_elevation_deg")}
        hints, beam = request.get("interferers_deg"), request.get("beam")
        if hints is None and all(angle is None for angle in angles.values()):
            raise InputError("steer needs look_deg, look_elevation_deg or interferers_deg")
        for key, angle in angles.items():
            if angle is not None and not is_number_list([angle]):
                raise InputError(f"{key} is {angle!r:.40}, not a number")
        if hints is not None and not is_number_list(hints):
            raise InputError(f"interferers_deg is {hints!r:.40}, not a list of numbers")
        if beam is not None and not isinstance(beam, str):
            raise InputError(f"beam is {beam!r:.40}, not a name")
        aim = self._pipeline.steer(interferers_deg=hints, beam=beam, **angles)
        self._downstream.announce(Event("steer", aim))
        log.info("steered: %s", ", ".join(f"{k} {v}" for k, v in aim.items() if v is not None))
        return aim

    def _reload(self, table: Any, envelope: Frames) -> None:
        if table is not None and not isinstance(table, str):
            raise InputError(f'table is {table!r:.40}, not a path, "builtin" or "none"')

        def read() -> Callable[[], str]:
            name, lookup = self._pipeline.read_table(table)

            def use() -> str:
                self._pipeline.use_table(name, lookup)
                return name

            return use

        self._start(_Load("reload", "table", table, read, envelope))

    def _calibrate(self, path: Any, envelope: Frames) -> None:
        if path is not None and not isinstance(path, str):
            raise InputError(f'calibration is {path!r:.40}, not a path or "none"')

        def read() -> Callable[[], str]:
            calibrated = self._pipeline.read_calibration(path)
            if calibrated.front_end:
                warm_up_filters()

            def use() -> str:
                self._pipeline.use_calibration(calibrated)
                return str(calibrated.path or NO_CALIBRATION)

            return use

        self._start(_Load("calibrate", "calibration", path, read, envelope))

    def _start(self, load: _Load) -> None:
        if self._loading is not None:
            raise InputError(f"another {self._loading.key} is still being read")
        self._loading = load
        self._reader.submit(partial(self._read, load))

    def _read(self, load: _Load) -> None:
        outcome: Callable[[], str] | str
        try:
            # Reading a pipe or a device might never end.
            path = Path(load.name or ".")
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise InputError(f"{load.name}: not a file or a folder")
            outcome = load.read()
        except Exception as error:  # no file is worth stopping the stream for
            outcome = str(error) if isinstance(error, InputError) else repr(error)
        # A steady stream makes too little garbage to bring on a collection of the reader's.
        gc.collect()
        release_free_memory()
        self._inbox.post(partial(self._finish, load, outcome))

    def _finish(self, load: _Load, outcome: Callable[[], str] | str) -> None:
        self._loading = None
        if isinstance(outcome, str):
            self._refuse(load.envelope, f"{outcome}; the old {load.key} stays in use")
            return
        in_force = {load.key: outcome()}
        self._downstream.announce(Event(load.command, in_force))
        log.info("the %s is now %s", load.key, in_force[load.key])
        self._reply(load.envelope, in_force)
