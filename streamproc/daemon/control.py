"""The control socket's commands."""

import gc
import logging
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from streamproc.array.coupling import CouplingLookup
from streamproc.daemon.allocator import release_free_memory
from streamproc.daemon.downstream import Downstream
from streamproc.daemon.inbox import Inbox
from streamproc.errors import InputError
from streamproc.messages.limits import MalformedError
from streamproc.messages.types import Event, Frames
from streamproc.pipeline.stages import Pipeline
from streamproc.transport import wire
from streamproc.transport.packing import is_number_list, pack, unpack_map
from streamproc.transport.sockets import Socket, receive_now, send_now

log = logging.getLogger(__name__)

Fields = dict[str, Any]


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
        self._is_reloading = False
        self._reloads: SimpleQueue[tuple[str | None, Frames]] = SimpleQueue()
        self._reader = threading.Thread(target=self._read_tables, name="tables", daemon=True)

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
                self._start_reload(request.get("table"), envelope)
            case other:
                raise InputError(f"cmd is {other!r:.40}, not status, inspect, steer or reload")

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
            "w": weights.w.tobytes(),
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

    def _start_reload(self, table: Any, envelope: Frames) -> None:
        if table is not None and not isinstance(table, str):
            raise InputError(f'table is {table!r:.40}, not a path, "builtin" or "none"')
        if self._is_reloading:
            raise InputError("another table is still being read")
        self._is_reloading = True
        self._reloads.put((table, envelope))
        if self._reader.ident is None:
            self._reader.start()

    def _read_tables(self) -> None:
        """One lasting thread: glibc would give each new one a heap, and keep its memory."""
        while True:
            self._read_table(*self._reloads.get())

    def _read_table(self, table: str | None, envelope: Frames) -> None:
        outcome: tuple[str, CouplingLookup] | str
        try:
            # Reading a pipe or a device might never end.
            if table and (path := Path(table)).exists() and not (path.is_file() or path.is_dir()):
                raise InputError(f"{table}: not a file or a folder")
            outcome = self._pipeline.read_table(table)
        except Exception as error:  # no table is worth stopping the stream for
            outcome = str(error) if isinstance(error, InputError) else repr(error)
        # A steady stream makes too little garbage to bring on a collection of the reader's.
        gc.collect()
        release_free_memory()
        self._inbox.post(partial(self._finish_reload, outcome, envelope))

    def _finish_reload(self, outcome: tuple[str, CouplingLookup] | str, envelope: Frames) -> None:
        self._is_reloading = False
        if isinstance(outcome, str):
            self._refuse(envelope, f"{outcome}; the old table stays in use")
            return
        self._pipeline.use_table(*outcome)
        self._downstream.announce(Event("reload", {"table": outcome[0]}))
        log.info("the coupling table is now %s", outcome[0])
        self._reply(envelope, {"table": outcome[0]})
