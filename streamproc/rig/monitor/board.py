"""Everything that the page shows, as JSON, kept up to date from the daemon's replies."""

import json
import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from streamproc.config import Config
from streamproc.messages.descriptions import weights_from
from streamproc.messages.reasons import condensed, named_channels
from streamproc.messages.results import Weights
from streamproc.patterns import open_array
from streamproc.pictures.views import widest_axes
from streamproc.rig.monitor import curves
from streamproc.rig.monitor.angles import Fields, describe_angles, describe_sources
from streamproc.transport.client import DaemonView

HISTORY_S, IDLE_S, _RATE_S = 60.0, 2.0, 2.0
_RATES = ("snapshots_processed", "blocks_processed", "weights_sent", "telemetry_accepted")
_OF_TRACKS = ("deg", "track", "is_wanted", "beam")


class Board:
    """One thread updates it; any may read `document`."""

    def __init__(self, config: Config) -> None:
        self._config, self._geometry = config, open_array(config)
        self._recent: deque[Fields] = deque()
        self._history: deque[Fields] = deque()
        self._shown: Fields = {}
        self.document = b""
        self._publish("gone", "Looking for the daemon…")

    def show_absence(self, cause: str) -> None:
        """Keep the last picture, and say that it is no longer live."""
        self._recent.clear()
        self._publish("gone", cause)

    def show(self, status: Fields, view: DaemonView | None, now_s: float) -> None:
        """Take a reply of `Link.inspect`."""
        ours = (self._geometry.channels, self._geometry.carrier_hz, self._geometry.acp_count)
        acp_count = len(status["weights"]["acp"]) if status["weights"] else ours[2]
        if (theirs := (status["channels"], status["carrier_hz"], acp_count)) != ours:
            self._shown = {}
            array = "{} channels at {:g} Hz with {} ACPs".format
            self._publish("gone", f"The daemon has {array(*theirs)}; this config, {array(*ours)}.")
            return
        connection, notice = _activity(status)
        self._shown = {"status": status, "rates": self._rates(status)}
        self._shown["has_pilot"] = self._config.pilot.file is not None
        weights = _weights(status) if status["weights"] else None
        self._shown["reasons"] = condensed(weights.reasons) if weights else []
        if view is not None and weights is not None:
            self._shown |= {
                "shape": self._shape(weights),
                "angles": describe_angles(
                    self._config, self._geometry, weights, view, status["scene"]
                ),
                "channels": _channels(weights, view),
            }
        self._remember(weights if connection == "live" else None, now_s)
        self._publish(connection, notice)

    def _publish(self, connection: str, notice: str | None) -> None:
        head = {"connection": connection, "notice": notice, "control": self._config.stream.control}
        self.document = json.dumps(_plain(head | self._shown)).encode()

    def _rates(self, status: Fields) -> Fields | None:
        """Per second, by the daemon's own clock."""
        recent = self._recent
        if recent and status["uptime_s"] <= recent[-1]["uptime_s"]:
            recent.clear()  # another daemon
        recent.append(status)
        while len(recent) > 2 and status["uptime_s"] - recent[1]["uptime_s"] >= _RATE_S:
            recent.popleft()
        if len(recent) < 2:
            return None
        span_s, before = status["uptime_s"] - recent[0]["uptime_s"], recent[0]["counters"]
        return {name: (status["counters"][name] - before[name]) / span_s for name in _RATES}

    def _remember(self, weights: Weights | None, now_s: float) -> None:
        if weights is not None:
            sources = [{k: s.get(k) for k in _OF_TRACKS} for s in describe_sources(weights)]
            past = {"sinr_db": weights.estimate.sinr_db, "state": weights.state, "sources": sources}
            self._history.append(past | {"at_s": now_s})
        while self._history and self._history[0]["at_s"] < now_s - HISTORY_S:
            self._history.popleft()
        self._shown["history"] = [past | {"at_s": past["at_s"] - now_s} for past in self._history]

    def _shape(self, weights: Weights) -> Fields:
        geometry, estimated = self._geometry, weights.estimate.acp
        axes = widest_axes(geometry)
        shape = {"axes": ["xyz"[axis] for axis in axes], "design_m": geometry.positions()[:, axes]}
        if not geometry.acp_count:
            return shape | {"names": []}
        is_wing = self._config.array.geometry == "two-ring"
        return shape | {
            "names": ["R1", "R2"] if is_wing else [f"ACP {n}" for n in range(geometry.acp_count)],
            "unit": "m" if is_wing else "",
            "telemetry_m": geometry.positions(weights.acp)[:, axes],
            "estimate_m": None if estimated is None else geometry.positions(estimated)[:, axes],
        }


def _weights(status: Fields) -> Weights:
    """All that the status says of them, which leaves out `w`."""
    none = np.zeros(0, dtype=complex)
    beams = {name: weights_from(each, none) for name, each in status.get("beams", {}).items()}
    return replace(weights_from(status["weights"], none), beams=beams)


def _activity(status: Fields) -> tuple[str, str | None]:
    if status["idle_s"] is None:
        return "idle", "The daemon is running, and has had no block yet."
    if status["idle_s"] < IDLE_S:
        return "live", None
    if status["waiting_for_reader"]:
        return "idle", "The daemon is in lockstep mode, and is waiting for a reader."
    return "idle", f"The daemon has had no block for {status['idle_s']:.0f} s."


def _channels(weights: Weights, view: DaemonView) -> list[Fields]:
    named = named_channels(weights.reasons)
    return [
        {"power_db": power_db, "is_used": w != 0, "is_sick": channel in named}
        for channel, (power_db, w) in enumerate(
            zip(curves.channel_power_db(view), view.w, strict=True)
        )
    ]


def _plain(value: Any) -> Any:
    """`value` as JSON can hold it: no numpy types, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
