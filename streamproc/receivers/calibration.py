"""The receivers' calibration, and its file. docs/receivers.md has the format."""

import json
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from streamproc.arraytypes import Complex, Real
from streamproc.errors import InputError
from streamproc.receivers.calibration_sheet import read_calibration_sheet
from streamproc.receivers.responses import DB_PER_NEPER, Responses
from streamproc.text.decoding import read_text

FORMAT, VERSION = "streamproc-calibration", 1
MOST_REACH = 32

_MOST_RIPPLE_DB = 40
# Noise levels within this of one another count as equal.
_LEVEL_DB = 1.0


class Calibration(NamedTuple):
    """What the receivers do to a signal, not the correction."""

    gains: Complex
    """At the centre of the input's band, (channels,)."""
    responses: Responses
    sample_rate_hz: float | None = None
    centre_hz: float | None = None
    """What the receivers were tuned to."""
    noise_levels: Real | None = None
    """Each channel's noise power over the median, (channels,), if they differ enough to matter."""


class _Channel(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, strict=True, extra="forbid")

    channel: Annotated[int, Field(strict=False)]
    gain_db: Annotated[float, Field(ge=-120, le=120)]
    phase_deg: float
    noise_db: Annotated[float, Field(ge=-120, le=120)] = 0.0
    delay_samples: Annotated[float, Field(ge=-4096, le=4096)] = 0.0
    echoes: Annotated[list[tuple[float, float]], Field(max_length=2 * MOST_REACH)] = []


class _Document(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, strict=True)

    sample_rate_hz: Annotated[float, Field(gt=0)] | None = None
    centre_hz: Annotated[float, Field(gt=0)] | None = None
    channels: list[_Channel]


def read_calibration(path: Path, channels: int) -> Calibration:
    """From the JSON that `calibrate` writes, or a sheet of gains and phases."""
    if not (_is_json(path) or path.suffix.lower() == ".json"):
        return Calibration(read_calibration_sheet(path, channels), Responses.flat(channels))
    document = _parse(path)
    rows = sorted(document.channels, key=lambda row: row.channel)
    if [row.channel for row in rows] != list(range(channels)):
        cause = f"it has {len(rows)} channels, but the array has {channels}"
        if len(rows) == channels:
            cause = f"it should list each of channels 0 to {channels - 1} once"
        raise InputError(f"{path}: {cause}")
    responses = Responses.flat(channels, max(len(row.echoes) for row in rows) // 2)
    for channel, row in enumerate(rows):
        if len(row.echoes) % 2:
            raise InputError(f"{path}: channel {channel} has an odd number of echoes")
        spare = responses.reach - len(row.echoes) // 2
        responses.delays[channel] = row.delay_samples
        responses.echoes[channel] = np.pad([complex(*echo) for echo in row.echoes], spare)
    with np.errstate(all="ignore"):
        ripple_db = DB_PER_NEPER * np.abs(responses.log_ripple(np.linspace(-0.5, 0.5, 257)))
    if not ripple_db.max() <= _MOST_RIPPLE_DB:
        raise InputError(f"{path}: its echoes make a ripple of over {_MOST_RIPPLE_DB} dB")
    gains = [10 ** (row.gain_db / 20) * np.exp(1j * np.radians(row.phase_deg)) for row in rows]
    noise_db = np.array([row.noise_db for row in rows])
    levels = 10 ** ((noise_db - np.median(noise_db)) / 10) if np.ptp(noise_db) > _LEVEL_DB else None
    tuning = document.sample_rate_hz, document.centre_hz
    return Calibration(np.array(gains), responses, *tuning, levels)


def calibration_text(calibration: Calibration, notes: dict[str, Any]) -> str:
    """The file's JSON, with a line for each channel. `notes` are for people, and are never read."""
    gains, responses = calibration.gains, calibration.responses
    levels = np.ones(len(gains)) if calibration.noise_levels is None else calibration.noise_levels
    rows = [
        {
            "channel": channel,
            "gain_db": round(float(20 * np.log10(abs(gain))), 5),
            "phase_deg": round(float(np.angle(gain, deg=True)), 4),
            "noise_db": round(float(10 * np.log10(levels[channel])), 2),
            "delay_samples": round(float(responses.delays[channel]), 6),
            "echoes": responses.echoes[channel].view(float).reshape(-1, 2).round(7).tolist(),
        }
        for channel, gain in enumerate(gains)
    ]
    head = {"format": FORMAT, "version": VERSION, "sample_rate_hz": calibration.sample_rate_hz}
    head |= {"centre_hz": calibration.centre_hz, "notes": notes}
    lines = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in head.items())
    table = ",\n".join(f"    {json.dumps(row)}" for row in rows)
    return f'{{\n{lines}  "channels": [\n{table}\n  ]\n}}\n'


def _is_json(path: Path) -> bool:
    """By its first character, in any encoding."""
    try:
        with path.open("rb") as file:
            return file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _parse(path: Path) -> _Document:
    text = read_text(path)
    try:
        plain = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(plain, dict) or plain.get("format") != FORMAT:
        raise InputError(f'{path}: not a calibration: its "format" should be "{FORMAT}"')
    if (version := plain.get("version")) != VERSION:
        raise InputError(
            f"{path}: a calibration of version {version!r:.20}, but this streamproc reads {VERSION}"
        )
    try:
        return _Document.model_validate_json(text)
    except ValidationError as error:
        problem = error.errors()[0]
        key = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in problem["loc"])
        raise InputError(f"{path}: {key[1:]}: {problem['msg'].lower()}") from None
