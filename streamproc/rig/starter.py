"""A first config and scenario for a fixed array of a regular shape."""

import json
import tomllib
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from streamproc import templates
from streamproc.array.geometry import Geometry, wrap_deg
from streamproc.array.sectors import field_of_view
from streamproc.config import Config

_BLOCKS, _BLOCK_S = 400, 0.01
_LEAST_SNAPSHOTS, _MOST_SAMPLES = 256, 2**17
# A jammer's response may be this much like another source's.
_DISTINCT = 0.3


@dataclass(frozen=True)
class Starter:
    what: str
    """Such as "a line of 8 elements"."""
    numbering: str
    layout: dict[str, Any]
    """The value of `array.positions_m`."""
    carrier_hz: float
    sample_rate_hz: float
    look_deg: float

    def files(self) -> tuple[str, str]:
        """The text of the config and of the scenario. Raises `InputError`."""
        config = Config.from_dict(tomllib.loads(self._config([])))
        jammers_deg = _jammers_deg(config.array.build(), self.look_deg)
        return self._config(jammers_deg), self._scenario(config.array.build(), jammers_deg)

    def _config(self, jammers_deg: list[float]) -> str:
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in self.layout.items())
        wing = templates.CONFIG.read_text(encoding="utf-8")
        own = _filled(
            templates.FIXED_ARRAY,
            what=self.what,
            numbering=self.numbering,
            layout=f"{{ {keys} }}",
            carrier_line=_line(
                "carrier_hz", self.carrier_hz, "the signal's frequency, not the tuner's"
            ),
            rate_line=_line("sample_rate_hz", self.sample_rate_hz, "of each channel"),
            look_line=_line("look_deg", self.look_deg, "where the wanted source is thought to be"),
            hints=", ".join(map(str, jammers_deg)),
        )
        return own + wing[wing.index("[beamformer]") :]

    def _scenario(self, geometry: Geometry, jammers_deg: list[float]) -> str:
        most = _MOST_SAMPLES // geometry.channels
        snapshots = int(np.clip(_BLOCK_S * self.sample_rate_hz, _LEAST_SNAPSHOTS, most))
        duration_s = float(f"{_BLOCKS * snapshots / self.sample_rate_hz:.2g}")
        starts = {
            "steady": "",
            "late": _line("on_s", duration_s / 2, "off_s switches it off") + "\n",
        }
        jammers = (
            f'\n[[source]]\nname = "{name} jammer"\nangle_deg = {angle}\npower_db = 30.0\n{start}'
            for angle, (name, start) in zip(jammers_deg, starts.items(), strict=False)
        )
        wanted_deg = float(wrap_deg(self.look_deg + 2))
        return _filled(
            templates.FIXED_SCENARIO,
            what=self.what,
            duration_s=_number(duration_s),
            block_snapshots=str(snapshots),
            wanted_line=_line("angle_deg", wanted_deg, "2 degrees from where the config looks"),
            jammers="".join(jammers),
            settling_line=_line("settling_s", duration_s / 5, "after the start, or a switch"),
            latency_line=_line(
                "latency_s",
                0.5 if geometry.channels <= 64 else 5.0,
                "from sending a block to the weights that include it",
            ),
        )


def _jammers_deg(geometry: Geometry, look_deg: float) -> list[float]:
    """One or two directions that the array can null, whatever its grating lobes."""
    low, high = field_of_view(geometry, look_deg)
    angles = np.arange(np.ceil(low) + 15, high - 15)
    angles = angles[np.abs(angles - wrap_deg(look_deg - low - 180) - low - 180) >= 15]
    responses = geometry.steering(angles).conj().T / geometry.channels
    taken = look_deg + np.linspace(-6, 6, 49)
    jammers_deg = []
    for preferred in (look_deg - 45, look_deg + 0.3 * (high - low))[: 1 + (geometry.channels > 3)]:
        likeness = np.abs(responses @ geometry.steering(taken)).max(axis=1)
        cost = np.maximum(likeness, _DISTINCT) + 1e-4 * np.abs(wrap_deg(angles - preferred))
        jammers_deg.append(float(wrap_deg(angles[cost.argmin()])))
        taken = np.append(taken, jammers_deg[-1])
    return jammers_deg


def _filled(template: Path, **fields: str) -> str:
    return Template(template.read_text(encoding="utf-8")).substitute(fields)


def _line(key: str, value: float, comment: str) -> str:
    return f"{f'{key} = {_number(value)}':29} # {comment}"


def _number(value: float) -> str:
    """As an engineer writes it: 433.92e6."""
    power = next((power for power in (9, 6, 3) if value >= 10**power), 0)
    return f"{value / 10**power:.12g}e{power}" if power else str(float(f"{value:.12g}"))
