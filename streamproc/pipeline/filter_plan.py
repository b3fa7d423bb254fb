"""Which filters a config asks for, and what they cannot go with."""

import logging
import math

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.receivers.wiring import Receivers

log = logging.getLogger(__name__)

# The memory for the taps grows as the first, and for the bands' covariances as the second.
_MOST_DECIMATION_BY_CHANNELS, _MOST_BANDS_BY_PAIRS = 2**15, 2**22

_ASKED_BY = {
    "calibration": "the calibration's delays and ripple (`calibrate --flat` leaves them out)",
    "equaliser": "receivers.equalise",
    "band": "[band]",
    "subbands": "beamformer.subbands",
}


def filter_stages(config: Config, receivers: Receivers) -> tuple[str, ...]:
    """The names of the stages, if any. Raises `InputError` for what cannot work."""
    wanted = {
        "calibration": not receivers.calibration.responses.is_flat,
        "equaliser": config.receivers.equalise,
        "band": config.band.decimation > 1 or config.band.offset_hz != 0,
        "subbands": config.beamformer.subbands > 1,
    }
    stages = tuple(name for name, is_wanted in wanted.items() if is_wanted)
    _check_calibration(config, receivers)
    _check_sizes(config, len(receivers.elements))
    if stages and (config.weights.phase_bits or config.weights.iq_bits):
        raise InputError(refusal("[weights]: hardware weights act on unfiltered signals", stages))
    if "subbands" in stages and config.pilot.file:
        raise InputError(refusal("pilot.file: a pilot is sought in the whole band", ("subbands",)))
    return stages


def refusal(cause: str, stages: tuple[str, ...]) -> str:
    return f"{cause}, and cannot go with {' or '.join(_ASKED_BY[name] for name in stages)}"


def _check_sizes(config: Config, channels: int) -> None:
    rate_hz, band, bands = config.array.sample_rate_hz, config.band, config.beamformer.subbands
    if abs(band.offset_hz) >= rate_hz / 2:
        raise InputError(f"band.offset_hz: should lie within the input's ±{rate_hz / 2:g} Hz")
    if band.decimation > (most := _MOST_DECIMATION_BY_CHANNELS // channels):
        raise InputError(f"band.decimation: at most {most} on {channels} channels")
    if bands > (most := _MOST_BANDS_BY_PAIRS // channels**2):
        raise InputError(f"beamformer.subbands: at most {most} on {channels} channels")
    if bands > 1 and config.beam_rate_hz / 2 >= config.array.carrier_hz:
        raise InputError("beamformer.subbands: the band reaches below 0 Hz; is the carrier right?")


def _check_calibration(config: Config, receivers: Receivers) -> None:
    path, made = config.receivers.calibration, receivers.calibration
    rate_hz = config.array.sample_rate_hz
    centre_hz = config.array.carrier_hz - config.band.offset_hz
    is_at_this_rate = math.isclose(made.sample_rate_hz or rate_hz, rate_hz, rel_tol=1e-4)
    if not (made.responses.is_flat or is_at_this_rate):
        raise InputError(
            f"{path}: its delays and ripple hold for {made.sample_rate_hz:.9g} samples a second, "
            f"but array.sample_rate_hz is {rate_hz:.9g}"
        )
    if made.centre_hz and abs(made.centre_hz - centre_hz) > rate_hz / 2:
        tunings = f"{made.centre_hz / 1e6:.9g} MHz, and are now at {centre_hz / 1e6:.9g} MHz"
        log.warning("%s: the receivers were calibrated at %s", path, tunings)
