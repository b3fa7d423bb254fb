"""Calibrating the receivers from a recording of one source."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.kernels.clipping import clipping_channels
from streamproc.messages.types import Acp, Attitude, Covariance, Input, Snapshots
from streamproc.patterns import open_array
from streamproc.pipeline.ingest import Ingest
from streamproc.pipeline.lookup import LookupStage
from streamproc.receivers.calibration import Calibration
from streamproc.receivers.measuring import (
    LEAST_SNAPSHOTS,
    Measurement,
    flat_mismatch,
    measure_receivers,
)
from streamproc.receivers.responses import FLAT_SHARE, Responses
from streamproc.receivers.wiring import Receivers
from streamproc.tables import open_lookup

# More would take longer, and give phases time to drift.
_MOST_SNAPSHOTS, _MOST_SAMPLES = 2**17, 2**23
_MOST_NOT_FINITE = 1e-3
# An element that hears the source this much less than the best does cannot be calibrated by it.
_FAINTEST = 0.03
# Beyond this, what is left of the source after the fit may pass for noise.
_MOST_SNR = 1e5


class Place(NamedTuple):
    """Of a source, in the world's axes."""

    azimuth_deg: float
    elevation_deg: float = 0.0
    range_m: float = np.inf


class Calibrated(NamedTuple):
    calibration: Calibration
    channels: Indices
    """Those that were measured. A masked one is given as perfect."""
    measurement: Measurement
    responses: Responses
    """Of the measured channels, even if the calibration leaves them out."""
    snapshots: int
    null_depth_db: float
    flat_null_depth_db: float
    """With gain and phase alone."""


def calibrate(
    config: Config, messages: Iterable[Input], source: Place | None = None, flat: bool = False
) -> Calibrated:
    """From a noise source split into every receiver, or from `source`. Raises `InputError`."""
    count = config.array.build().channels
    channels = np.setdiff1d(np.arange(count), config.receivers.masked)
    samples, t_ns, telemetry = _longest_run(messages, min(_MOST_SNAPSHOTS, _MOST_SAMPLES // count))
    if clipped := [each for each in clipping_channels(samples) if each in channels]:
        raise InputError(f"channel {clipped[0]} is clipping; turn the source or the gain down")
    samples = _as_finite(samples[:, channels], channels)
    offset = config.band.offset_hz / config.array.sample_rate_hz
    if source is not None and config.band.decimation > 1:  # others may be on the air beside it
        apart = np.abs((fft.fftfreq(len(samples)) - offset + 0.5) % 1 - 0.5)
        inside = apart < FLAT_SHARE / 2 / config.band.decimation
        samples = fft.ifft(fft.fft(samples, axis=0) * inside[:, None], axis=0)

    measured = measure_receivers(samples, channels.tolist())
    gains, delays = measured.gains, measured.responses.delays
    if source is not None:
        response, travel = _from_place(config, source, t_ns, telemetry, channels)
        gains, delays = gains / response, delays - travel * measured.has_delays
    responses = Responses(delays - np.median(delays), measured.responses.echoes)
    unfiltered = flat_mismatch(measured, responses)
    depth_db, flat_db = -10 * np.log10([measured.mismatch, measured.mismatch + unfiltered])

    whole = Responses.flat(count)
    if flat or unfiltered < measured.mismatch / 4:  # a filter would gain nothing
        gains, depth_db = gains * responses.at(np.array([offset]))[0], flat_db
    else:
        whole = Responses.flat(count, responses.reach)
        whole.delays[channels], whole.echoes[channels] = responses.delays, responses.echoes
    all_gains = np.ones(count, dtype=complex)
    all_gains[channels] = gains / np.median(np.abs(gains)) * np.exp(-1j * np.angle(gains[0]))
    centre_hz = config.array.carrier_hz - config.band.offset_hz
    levels = _noise_levels(measured, channels, count)
    calibration = Calibration(all_gains, whole, config.array.sample_rate_hz, centre_hz, levels)
    return Calibrated(calibration, channels, measured, responses, len(samples), depth_db, flat_db)


def _noise_levels(measured: Measurement, channels: Indices, count: int) -> Real | None:
    """Over their median, (count,). Two channels cannot tell whose noise is whose."""
    if len(channels) < 3 or measured.snr.max() > _MOST_SNR:
        return None
    noise, levels = np.abs(measured.gains) ** 2 / measured.snr, np.ones(count)
    levels[channels] = noise / np.median(noise)
    return levels


def _longest_run(messages: Iterable[Input], most: int) -> tuple[Complex, int, list[Acp | Attitude]]:
    """Up to `most` snapshots without a gap, the time of the first, and the telemetry so far."""
    best: list[Snapshots] = []
    run: list[Snapshots] = []
    telemetry: list[Acp | Attitude] = []
    length = best_length = 0
    for message in messages:
        if isinstance(message, Covariance):
            raise InputError("it holds covariances, and a calibration needs samples")
        if isinstance(message, Acp | Attitude):
            telemetry.append(message)
        elif isinstance(message, Snapshots):
            if not run or message.seq != run[-1].seq + 1:
                run, length = [], 0
            run.append(message)
            if (length := length + message.snapshots) > best_length:
                best, best_length = run, length
            if length >= most:
                break
    if best_length < LEAST_SNAPSHOTS:
        raise InputError(
            f"a calibration needs {LEAST_SNAPSHOTS} snapshots without a gap, not {best_length}"
        )
    blocks = (each.block for each in best)
    samples = np.concatenate([b @ np.array([1, 1j]) if b.ndim == 3 else b for b in blocks])
    return np.ascontiguousarray(samples[:most], dtype=complex), best[0].t_ns, telemetry


def _as_finite(samples: Complex, channels: Indices) -> Complex:
    bad = ~np.isfinite(samples)
    if (shares := bad.mean(axis=0)).max() > _MOST_NOT_FINITE:
        raise InputError(f"channel {channels[shares.argmax()]} has NaN or infinite samples")
    samples = np.where(bad, 0, samples)
    return np.asarray(samples / (np.abs(samples).max() or 1.0))


def _from_place(
    config: Config, source: Place, t_ns: int, telemetry: list[Acp | Attitude], channels: Indices
) -> tuple[Complex, Real]:
    """What the array does to the source at the band's centre, and how late it is, in samples."""
    manifold, to_array = _presumed(config, t_ns, telemetry)

    def response_at(frequency_hz: float) -> Complex:
        tuned = replace(manifold, geometry=replace(manifold.geometry, carrier_hz=frequency_hz))
        return tuned.response(*source, to_array=to_array)[channels]

    centre_hz = config.array.carrier_hz - config.band.offset_hz
    response, step_hz = response_at(centre_hz), 1e-5 * centre_hz
    if (sizes := np.abs(response)).min() < _FAINTEST * sizes.max():
        raise InputError(f"channel {channels[sizes.argmin()]}'s element faces away from the source")
    turn = np.angle(response_at(centre_hz + step_hz) / response) / (2 * np.pi)
    return response, -turn / step_hz * config.array.sample_rate_hz


def _presumed(
    config: Config, t_ns: int, telemetry: list[Acp | Attitude]
) -> tuple[Manifold, Real | None]:
    """The array at `t_ns` behind perfect receivers, and what turns the world's axes into its."""
    geometry = open_array(config)
    ingest = Ingest(config, geometry)
    for message in telemetry:
        with suppress(InputError):
            if isinstance(message, Acp):
                ingest.telemetry.add(*message)
            else:
                ingest.attitude.add(*message)
    wiring = config.receivers.model_copy(update={"calibration": None})
    lookup = LookupStage(geometry, Receivers.from_config(wiring, geometry.channels))
    table = open_lookup(config.coupling, geometry)
    manifold, _ = lookup.presume(ingest.telemetry.join(t_ns), table)
    return manifold, ingest.attitude.join(t_ns).to_array
