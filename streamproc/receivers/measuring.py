"""Measuring the receivers with one signal that reaches them all. M is the number measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Mask, Real
from streamproc.errors import InputError
from streamproc.receivers.calibration import MOST_REACH
from streamproc.receivers.lags import MAX_LAG
from streamproc.receivers.matching import Match, covariances, cycles_of, match
from streamproc.receivers.responses import Responses

LEAST_SNAPSHOTS = 4096

_USUAL_REACH, _BANDS = 8, 64
# Neighbouring bins share this much of their noise, because of the taper.
_BINS_PER_SNAPSHOT = 1.3
# The filters' own error, as a share of the signal.
_FILTER_ERROR = 1e-7
# A channel needs this SNR, and this much of it summed over the snapshots.
_LEAST_SNR, _LEAST_ENERGY = 0.03, 1000.0
# A second source stands this far above the noise, and has at least this share of the first's power.
_SECOND_OVER_NOISE, _SECOND_SHARE = 3.0, 0.003


class Measurement(NamedTuple):
    gains: Complex
    """At the centre of the band, to within one factor, (M,)."""
    responses: Responses
    has_delays: bool
    """False if the signal is too narrow to show them. `responses` is then flat."""
    snr: Real
    """Over the whole band, (M,)."""
    mismatch: float
    """The share of the signal that corrected channels do not have in common."""
    cycles: Real
    """The centres of the parts of the band that the signal fills, (parts,)."""
    powers: Real
    """The signal's in each, (parts,)."""
    errors: Complex
    """By what share each corrected channel departs from the others there, (parts, M)."""


def measure_receivers(samples: Complex, names: Sequence[int]) -> Measurement:
    """From finite (snapshots, M) samples. Raises `InputError`, with the channels' `names`."""
    for reach in (_USUAL_REACH, MOST_REACH):
        measurement, is_explained = _judge(match(samples, reach), len(samples), names)
        if is_explained:
            break
    return measurement


def flat_mismatch(measurement: Measurement, responses: Responses) -> float:
    """What `responses` add to the mismatch if only gain and phase are corrected."""
    # Each part of the band is sampled at several points, unevenly, so that no lag aliases.
    within = (np.arange(16) * 0.618 % 1 - 0.5) / _BANDS
    cycles = np.add.outer(measurement.cycles, within).ravel()
    seen = responses.at(cycles) * np.sqrt(measurement.powers).repeat(len(within))[:, None]
    values = np.linalg.svd(seen, compute_uv=False) ** 2
    return float(values[1:].sum() / values.sum())


def _judge(found: Match, snapshots: int, names: Sequence[int]) -> tuple[Measurement, bool]:
    """Also whether the responses explain all but the noise."""
    covariance = covariances(found.after, 1)[0]
    second_share = _check_one_source(covariance, snapshots)
    gains, noise = _common_factor(covariance)
    snr = np.abs(gains) ** 2 / noise
    is_silent = snr < max(_LEAST_SNR, _LEAST_ENERGY / snapshots)
    _check_all_hear(is_silent | (found.found.any() & ~found.found), names)

    x = found.after.reshape(_BANDS, -1, len(gains))
    signal = x @ (gains / noise).conj() / snr.sum()
    rest = x - signal[..., None] * gains
    energies = (np.abs(signal) ** 2).sum(axis=1)
    noises = (np.abs(rest / gains) ** 2).mean(axis=(1, 2)) * _BINS_PER_SNAPSHOT
    filled = (energies > 0.01 * np.average(energies, weights=energies)) & (
        energies > 1.3 * x.shape[1] / snr.sum()
    )
    filled[energies.argmax()] = True
    errors = np.vecdot(signal[filled, :, None].mT, rest[filled].mT) / energies[filled, None] / gains
    leak = energies[filled] @ (np.abs(errors) ** 2).mean(axis=1)
    # Part of the leak is only the noise of measuring it. The fit has taken in some noise too.
    noise_leak, terms = (
        noises[filled].sum(),
        1 + found.responses.echoes.any() * 2 * found.responses.reach,
    )
    unexplained = max(leak - noise_leak, 0.0) + noise_leak * 2 / np.sqrt(errors.size)
    fitted = noise_leak * min(terms / filled.sum(), 1.0)
    # The signal is itself measured with noise, and errors look smaller by its true share.
    energy = energies[filled].sum()
    true_share = max(1 - filled.sum() * x.shape[1] / snr.sum() / energy, _LEAST_SNR)
    mismatch = min((unexplained / true_share + fitted) / true_share / energy, 1.0)
    measurement = Measurement(
        gains * found.levels,
        found.responses,
        bool(found.found.any()),
        snr,
        max(float(mismatch), second_share) + _FILTER_ERROR,
        cycles_of(x).mean(axis=1)[filled],
        energies[filled],
        errors,
    )
    return measurement, not found.found.any() or leak < 1.5 * noise_leak


def _check_one_source(covariance: Complex, snapshots: int) -> float:
    """The share of the signal that is in a second dimension, as drifting phases would put there."""
    size = len(covariance)
    loaded = covariance + 1e-10 * np.eye(size)
    # What the others cannot predict of a channel is its noise, however many the sources.
    scale = np.sqrt(np.linalg.inv(loaded).diagonal().real)
    values = np.linalg.eigvalsh(loaded * np.outer(scale, scale))
    floor = values[(size - 1) // 4] * (1 + np.sqrt(size / snapshots)) ** 4
    above = values[values > max(_SECOND_OVER_NOISE * floor, _SECOND_SHARE * values[-1])]
    if len(above) > 1:
        below_db = 10 * np.log10(values[-1] / values[-2])
        raise InputError(
            f"it holds several sources, the second {below_db:.0f} dB below the first; "
            "a calibration needs one alone, and phases that stand still"
        )
    return float(max(values[-2] - _SECOND_OVER_NOISE / 2 * floor, 0.0) / values[-1])


def _common_factor(covariance: Complex) -> tuple[Complex, Real]:
    """g and ψ, such that the covariance is g gᴴ + diag ψ."""
    powers = covariance.diagonal().real + 1e-12
    noise = powers / 2
    for _ in range(30):
        values, vectors = np.linalg.eigh(covariance - np.diag(noise))
        gains = vectors[:, -1] * np.sqrt(max(values[-1], 0.0))
        noise = np.maximum(powers - np.abs(gains) ** 2, 1e-9 * powers)
    # With nothing in common, the fit would give one channel to itself.
    shared = np.abs(covariance - np.diag(covariance.diagonal())).max(axis=1)
    return np.where(shared > 0.01 * np.abs(gains) ** 2, gains, 0.0), noise


def _check_all_hear(is_deaf: Mask, names: Sequence[int]) -> None:
    if is_deaf.sum() >= len(names) - 1:
        raise InputError(
            f"its channels have no signal in common, within {MAX_LAG} samples of one another; "
            "was the source on?"
        )
    if is_deaf.any():
        deaf = ", ".join(str(names[index]) for index in np.flatnonzero(is_deaf).tolist())
        subject = f"channel {deaf} has" if is_deaf.sum() == 1 else f"channels {deaf} have"
        raise InputError(
            f"{subject} no signal in common with the others, within {MAX_LAG} samples; "
            "check the cables, or use receivers.masked"
        )
