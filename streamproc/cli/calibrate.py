"""`streamproc calibrate`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from streamproc.cli.options import PATH, with_config
from streamproc.cli.outputs import check_outputs
from streamproc.cli.reading import Reading, with_reading
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.text.printable import printable

if TYPE_CHECKING:
    from streamproc.recordings.calibrating import Calibrated


@click.command("calibrate")
@with_config
@click.argument("paths", metavar="RECORDING...", nargs=-1, required=True, type=PATH)
@click.option(
    "--out", type=PATH, required=True, metavar="FILE", help="The JSON. A .png goes beside it."
)
@click.option(
    "--source",
    metavar="AZ[,EL[,RANGE]]",
    help="Where the source was, in degrees and metres.  [default: wired to every receiver]",
)
@click.option("--flat", is_flag=True, help="Keep only gain and phase, so that nothing is filtered.")
@with_reading
@click.option("--force", is_flag=True, help="Replace an earlier calibration and its picture.")
def command(
    config: Config,
    paths: tuple[Path, ...],
    out: Path,
    source: str | None,
    flat: bool,
    reading: Reading,
    force: bool,
) -> None:
    """Measure each receiver's delay, gain, phase and ripple.

    The recording is of one noise source split into every receiver or, with --source, of one
    source in a known place. Name the result in the config as receivers.calibration.
    """
    from streamproc.pictures.calibration import draw_calibration
    from streamproc.receivers.calibration import calibration_text
    from streamproc.recordings.calibrating import Place, calibrate

    place = None if source is None else Place(*_coordinates(source))
    if not out.name or out.suffix.lower() == ".png":
        raise InputError(f"--out: {out} should name a JSON file; the picture goes beside it")
    picture = out.with_suffix(".png")
    # The calibration in force is not read, and may well be the one to replace.
    config = config.updated(receivers={"calibration": None})
    with reading.open(paths, config) as recording:
        check_outputs([out, picture], force, config, recording.files)
        config = config.updated(array={"sample_rate_hz": recording.sample_rate_hz})
        try:
            result = calibrate(config, recording.messages(), place, flat)
        except InputError as error:
            name = f"{recording.name}: "
            raise InputError(name + str(error).removeprefix(name)) from None
    notes = {
        "recording": paths[0].name,
        "source": source or "wired",
        "snapshots": result.snapshots,
        "null_depth_db": round(float(result.null_depth_db), 1),
    }
    out.parent.mkdir(parents=True, exist_ok=True)
    draw_calibration(result, config.array.sample_rate_hz).savefig(picture)
    # A daemon may be told to read it at any moment.
    draft = out.with_name(f".{out.name}.draft")
    draft.write_text(calibration_text(result.calibration, notes), encoding="utf-8")
    draft.replace(out)
    for line in (*_table(result), "", *_verdict(result, config.array.sample_rate_hz)):
        click.echo(line)
    click.echo(printable(f"wrote {out} and {picture}"))


def _coordinates(text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if not 1 <= len(numbers) <= 3 or any(map(math.isnan, numbers)):
        raise InputError(f"--source: expected AZ[,EL[,RANGE]], such as 20,0,3.5, got {text!r:.40}")
    azimuth, elevation, range_m = numbers + [0.0, math.inf][len(numbers) - 1 :]
    if abs(azimuth) > 360 or abs(elevation) > 90 or range_m <= 0:
        raise InputError("--source: AZ is within ±360°, EL within ±90°, and RANGE above 0 m")
    return numbers


def _table(result: "Calibrated") -> Iterator[str]:
    yield "channel  delay, samples  gain, dB  phase, °  ripple, dB rms  SNR, dB"
    gains, responses = result.calibration.gains[result.channels], result.responses
    columns = (responses.delays, gains, responses.ripple_db(), result.measurement.snr)
    for channel, delay, gain, ripple_db, snr in zip(result.channels, *columns, strict=True):
        phase_deg = math.degrees(math.atan2(gain.imag, gain.real))
        yield (
            f"{channel:7d}  {delay:z14.3f}  {20 * math.log10(abs(gain)):z8.2f}  {phase_deg:z8.1f}  "
            f"{ripple_db:14.2f}  {10 * math.log10(snr):z7.1f}"
        )


def _verdict(result: "Calibrated", rate_hz: float) -> Iterator[str]:
    low, high = result.measurement.cycles[[0, -1]] * rate_hz / 1e3
    if result.measurement.has_delays:
        yield f"Measured on {result.snapshots} snapshots, from {low:.4g} to {high:.4g} kHz."
    else:
        yield "The signal is too narrow to show delays or ripple: this holds at its frequency only."
    yield f"This calibration allows nulls {result.null_depth_db:.0f} dB deep."
    if result.calibration.responses.is_flat:
        yield "It has only gains and phases, so the samples will not be filtered."
    else:
        yield f"Gain and phase alone (--flat) would allow {result.flat_null_depth_db:.0f} dB."
