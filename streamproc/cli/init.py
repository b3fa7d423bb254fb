"""`streamproc init`."""

import math
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

from streamproc import templates
from streamproc.array.geometry import LIGHT_M_S
from streamproc.cli.options import PATH
from streamproc.config.layouts import MAX_CHANNELS
from streamproc.errors import InputError
from streamproc.rig.starter import Starter
from streamproc.text.printable import printable
from streamproc.text.units import METRES

_HERTZ = {
    prefix + unit: factor
    for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("hz", "", "s/s", "sps")
}
_WAVELENGTHS = ("λ", "lambda", "wl", "wavelength", "wavelengths")
_KRAKEN_COUNT, _KRAKEN_RATE_HZ = 5, 2.4e6


@click.command("init")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--array",
    "shape",
    type=click.Choice(["wing", "line", "circle", "panel", "kraken"], case_sensitive=False),
    default="wing",
    show_default=True,
    help="The example morphing wing, or a fixed array that the other options describe.",
)
@click.option("--count", metavar="N", help="The number of elements: 8, or 4x2 for a panel.")
@click.option("--frequency", metavar="HZ", help="The signal's: 2.4GHz or 2.4e9.")
@click.option(
    "--spacing",
    metavar="LENGTH",
    help="Between neighbours: 0.06 (metres), 6cm or 0.5wl (wavelengths).  "
    "[default: 0.5wl, or 0.4wl on a circle]",
)
@click.option("--radius", metavar="LENGTH", help="A circle's, in place of --spacing.")
@click.option("--sample-rate", metavar="HZ", help="[default: 1MHz, or 2.4MHz for kraken]")
@click.option(
    "--look",
    type=click.FloatRange(-360, 360),
    metavar="DEGREES",
    help="Where the wanted source is thought to be.  [default: 10]",
)
def command(folder: Path, shape: str, **options: Any) -> None:
    """Write a working config.toml and scenario.toml into DIR."""
    paths = [folder / templates.CONFIG.name, folder / templates.SCENARIO.name]
    if shape != "wing":
        texts = _starter(shape, **options).files()
    elif given := [name for name, value in options.items() if value is not None]:
        option = given[0].replace("_", "-")
        raise InputError(f"--{option} needs --array line, circle, panel or kraken")
    else:
        texts = templates.CONFIG.read_text("utf-8"), templates.SCENARIO.read_text("utf-8")
    for path in paths:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} already exists, so nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in zip(paths, texts, strict=True):
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    click.echo(_next_steps(shape, *(printable(shlex.quote(str(path))) for path in paths)))


def _starter(
    shape: str,
    count: str | None,
    frequency: str | None,
    spacing: str | None,
    radius: str | None,
    sample_rate: str | None,
    look: float | None,
) -> Starter:
    is_kraken, is_round = shape == "kraken", shape in ("kraken", "circle")
    count = count or (str(_KRAKEN_COUNT) if is_kraken else None)
    if count is None or frequency is None:
        raise InputError(f"--array {shape} needs --{'frequency' if count else 'count'}")
    if radius and (spacing or not is_round):
        raise InputError("--radius is for a circle, in place of --spacing")
    carrier_hz = _quantity("frequency", frequency, _HERTZ, "2.4GHz or 2.4e9")
    if carrier_hz < 1e4:
        raise InputError(f"--frequency {frequency}: that is in hertz; add a unit, as in 2.4GHz")
    rate_hz = _KRAKEN_RATE_HZ if is_kraken else 1e6
    if sample_rate:
        rate_hz = _quantity("sample-rate", sample_rate, _HERTZ, "2.4MHz or 2.4e6")
    if rate_hz < 100:
        raise InputError(f"--sample-rate {sample_rate}: that is in hertz; add a unit, as in 2MHz")

    wavelength_m = LIGHT_M_S / carrier_hz
    lengths = {"": 1.0, **METRES, **dict.fromkeys(_WAVELENGTHS, wavelength_m)}
    size, typed = "radius" if radius else "spacing", radius or spacing
    size_m = _quantity(size, typed or ("0.4wl" if is_round else "0.5wl"), lengths, "6cm or 0.5wl")
    if not 0.02 <= size_m / wavelength_m <= (100 if radius else 10):
        raise InputError(
            f"--{size} {typed}: that is {size_m / wavelength_m:.3g} wavelengths at "
            f"{carrier_hz / 1e6:g} MHz; check both units"
        )
    elements = _panel(count) if shape == "panel" else _whole(count)
    if not 2 <= np.prod(elements) <= MAX_CHANNELS:
        raise InputError(f"--count {count}: an array has 2 to {MAX_CHANNELS} elements")
    layout = {"circle" if is_round else shape: elements, f"{size}_m": float(f"{size_m:.6g}")}
    what, numbering = _described(shape, elements)
    return Starter(what, numbering, layout, carrier_hz, rate_hz, 10.0 if look is None else look)


def _described(shape: str, elements: int | list[int]) -> tuple[str, str]:
    if isinstance(elements, list):
        what = f"a panel of {elements[0]} by {elements[1]} elements"
        return what, "Upright, facing +y. Channels run from -x to +x, in rows from the lowest."
    if shape == "line":
        return f"a line of {elements} elements", "Channels run from -x to +x."
    owner = "a KrakenSDR's" if shape == "kraken" else "a"
    numbering = "Channel 0 is on +y, and the rest follow clockwise, seen from above."
    return f"{owner} circle of {elements} elements", numbering


def _quantity(option: str, text: str, units: Mapping[str, float], example: str) -> float:
    match = re.fullmatch(r"(\d*\.?\d+(?:e[+-]?\d{1,2})?) ?(\D*)", text.strip().lower()[:50])
    if match is None or match[2] not in units or not float(match[1]):
        raise InputError(f"--{option} {text:.50}: should be like {example}")
    return float(match[1]) * units[match[2]]


def _whole(count: str) -> int:
    if not re.fullmatch(r"\d{1,9}", count):
        raise InputError(f"--count {count:.50}: should be a whole number")
    return int(count)


def _panel(count: str) -> list[int]:
    if match := re.fullmatch(r"(\d{1,9}) ?[x×*,] ?(\d{1,9})", count.lower()):
        return [int(match[1]), int(match[2])]
    if (side := math.isqrt(_whole(count))) ** 2 != int(count):
        raise InputError(f"--count {count}: give the panel's columns and rows, as in 4x2")
    return [side, side]


def _next_steps(shape: str, config: str, scenario: str) -> str:
    text = (
        f"Wrote {config} and {scenario}. Start the daemon, and feed it from another terminal:\n\n"
        f"  streamproc run {config}\n"
        f"  streamproc replay {config} {scenario}"
    )
    if shape == "kraken":
        text += (
            "\n\nFor the radio itself, set out_data_iface_type = eth in Heimdall, and feed it with:"
            f"\n\n  streamproc feed {config} kraken://HOST"
        )
    elif shape != "wing":
        text += (
            "\n\nFor a recording of your own, check sample_rate_hz and look_deg in the config:"
            f"\n\n  streamproc process {config} RECORDING --out result"
        )
    return text
