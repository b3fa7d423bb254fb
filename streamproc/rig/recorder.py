"""Recording a running daemon through its tap."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.results import Weights
from streamproc.messages.sequence import Sequence
from streamproc.messages.types import Acp, Attitude, Event, Message, Summand
from streamproc.recordings.runs.writer import RunWriter
from streamproc.transport.client import Link
from streamproc.transport.sockets import Socket

log = logging.getLogger(__name__)

_AIM_KEYS = ("look_deg", "look_elevation_deg", "interferers_deg")
_QUIET_S = 0.1
# How long a stop waits for what is already on its way, and for the last block's weights.
_DRAIN_S = 1.0


@dataclass
class Tally:
    blocks: int = 0
    snapshots: int = 0
    telemetry: int = 0
    weights: int = 0
    blocks_missing: int = 0
    """Gaps in `seq`: lost on the way to the daemon or, in realtime mode, from there to us."""


def record(
    config: Config,
    directory: Path,
    is_stopped: Callable[[], bool],
    seconds: float = math.inf,
    blocks: float = math.inf,
) -> Tally:
    """Record until `is_stopped()`, a limit is reached or the daemon ends. Raises `InputError`.

    `seconds` count from the first block.
    """
    if directory.exists() and (not directory.is_dir() or any(directory.iterdir())):
        raise InputError(f"{directory}: already exists and is not an empty directory")
    tally, sequence = Tally(), Sequence(config.stream.telemetry_timeout_s * 1e9)
    with Link(config) as link:
        status = link.command("status")
        tap = link.tap()
        directory.mkdir(parents=True, exist_ok=True)
        with RunWriter(directory, status, config.band.offset_hz) as writer:
            for message in _state_at_start(config, status):
                writer.write(message)
            log.info("recording to %s; Ctrl-C ends it", directory)
            end_s = math.inf

            def is_done() -> bool:
                return is_stopped() or tally.blocks >= blocks or time.monotonic() >= end_s

            for message in _tapped(link, tap, is_done):
                if isinstance(message, Summand):
                    if tally.blocks >= blocks or time.monotonic() >= end_s:
                        break
                    end_s = min(end_s, time.monotonic() + seconds)
                    _count_block(tally, sequence, message)
                tally.telemetry += isinstance(message, Acp | Attitude)
                tally.weights += isinstance(message, Weights) and message.name is None
                writer.write(message)
    return tally


def _state_at_start(config: Config, status: dict[str, Any]) -> Iterator[Message]:
    """What the daemon was told before we listened, and a replay with `config` would lack."""
    configured = _aims(config.scene.model_dump())
    yield from (Event("steer", aim) for aim in _aims(status["scene"]) if aim not in configured)
    if status["table"] != config.coupling.table:
        yield Event("reload", {"table": status["table"]})
    configured_calibration = str(config.receivers.calibration or "none")
    if status.get("calibration", configured_calibration) != configured_calibration:
        yield Event("calibrate", {"calibration": status["calibration"]})
    if (weights := status["weights"]) is not None:
        log.warning("the daemon has had blocks already, so a replay's first weights may differ")
        if status["counters"]["telemetry_accepted"]:
            yield Acp(weights["t_ns"], weights["acp"])
        if (attitude_deg := weights.get("attitude_deg")) is not None:
            yield Attitude(weights["t_ns"], *attitude_deg)


def _aims(scene: dict[str, Any]) -> list[dict[str, Any]]:
    """The details of the `steer` events that point every beam as `scene` does."""
    return [
        {key: look.get(key) for key in _AIM_KEYS} | {"beam": look.get("name")}
        for look in (scene, *scene.get("beams", ()))
    ]


def _tapped(link: Link, tap: Socket, is_done: Callable[[], bool]) -> Iterator[Message]:
    disconnects = tap.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    while not is_done():
        if (message := link.receive(tap, _QUIET_S)) is not None:
            yield message
        elif disconnects.poll(0):
            log.info("the daemon has stopped")
            break
    deadline_s = time.monotonic() + _DRAIN_S
    while time.monotonic() < deadline_s and (message := link.receive(tap, 3 * _QUIET_S)):
        yield message


def _count_block(tally: Tally, sequence: Sequence, message: Summand) -> None:
    sequence.classify(message.seq, message.t_ns, message.payload[0, :4].tobytes())
    if sequence.lost > tally.blocks_missing:
        gap = sequence.lost - tally.blocks_missing
        log.warning("%d blocks are missing before block %d", gap, message.seq)
    tally.blocks += 1
    tally.snapshots += message.snapshots
    tally.blocks_missing = sequence.lost
