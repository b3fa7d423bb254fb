"""The pilot as the receivers may see it: late by part of a sample, and a little distorted."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from streamproc.arraytypes import Complex, Real

# Fractions of a sample to which `template` is rounded. Its slope takes up the rest.
_FRACTIONS = 16
_KEPT_SAMPLES = 2**14
_MOST_TAPS = 6
# As far as the ringing, which is much of a short pilot.
_LEAST_REGRESSORS = 7
# What the receivers' filters let through (receivers/taps.py), in cycles an output sample.
_CUTOFF, _ROLL_OFF = 0.452, 0.025


class Template(NamedTuple):
    """What a burst is multiplied by, for one delay. All rows are conjugated."""

    delay: float
    tangent: Complex
    """See `Waveform.tangent`."""
    curvature: Real
    regressors: Complex
    """Orthonormal rows, (n, length − 2 taps). The first is the pilot.

    With a strong source, whatever the first does not explain hides the interferers. The rest
    therefore span what real links do to a waveform: a filter, an error of timing or frequency, and
    the ringing of the unknown samples around it.
    """


class Waveform:
    """Times are in samples of the stream that is beamformed."""

    def __init__(self, samples: Complex, decimation: int = 1, is_filtered: bool = False) -> None:
        self.length = max(len(samples) // decimation, 1)
        size = fft.next_fast_len(self.length + min(self.length, 256) + 16)
        self._cycles: Real = fft.fftfreq(size)
        spectrum = fft.fft(samples, size * decimation)[np.round(self._cycles * size).astype(int)]
        if is_filtered:
            spectrum *= special.erfc((np.abs(self._cycles) - _CUTOFF) / _ROLL_OFF)
        power = np.abs(spectrum) ** 2
        self._spectrum: Complex = spectrum * math.sqrt(self.length * size / power.sum())
        # Other signals may share its band, or sit on its strongest line.
        shares = power / power.sum() * size / self.length
        spread = 2 * size / self.length / (shares @ shares)
        self.worth = float(min(self.length, spread, 7 / shares.max()))
        """How many independent samples it is worth."""
        self.times: Real = np.arange(self.length) - (self.length - 1) / 2
        self.taps = min(self.length // 32, _MOST_TAPS)
        """How far a filter may smear it, and so how much of each end is left out of a fit."""
        self.halves: Complex = np.array([self.delayed(delay)[0] for delay in (0.0, 0.5)])
        """The pilot on time, and half a sample late."""
        self._templates: dict[int, Template] = {}

    def delayed(self, delay: float) -> tuple[Complex, Complex]:
        """The pilot at unit mean power, (length,), and its slope with the delay."""
        turn = -2j * np.pi * self._cycles
        late = self._spectrum * np.exp(turn * delay)
        values, slope = fft.ifft(np.array([late, late * turn]))[:, : self.length]
        return values, slope

    def tangent(self, delay: float, offset: float = 0.0) -> tuple[Complex, Real]:
        """The pilot at unit energy, and its slopes with the delay and the offset, (3, length).

        The slopes are orthogonal to it, and their real inner products, (2, 2), come second.
        """
        pilot, slope = self.delayed(delay)
        rows = np.array([pilot, slope, 1j * self.times * pilot]) / np.linalg.norm(pilot)
        rows[1:] -= np.outer(rows[1:] @ rows[0].conj(), rows[0])
        return rows * np.exp(1j * offset * self.times), (rows[1:].conj() @ rows[1:].T).real

    def template(self, delay: float) -> Template:
        key = round(delay * _FRACTIONS)
        if key not in self._templates:
            delay = key / _FRACTIONS
            columns = self._columns(delay)[:, self.taps : self.length - self.taps]
            q, r = np.linalg.qr(columns[: max(self.length // 8, _LEAST_REGRESSORS)].T)
            q[:, 0] *= r[0, 0] / abs(r[0, 0])
            tangent, curvature = self.tangent(delay)
            made = Template(delay, tangent.conj(), curvature, np.ascontiguousarray(q.T.conj()))
            recent = list(self._templates.items())[-max(_KEPT_SAMPLES // self.length, 3) :]
            self._templates = dict([*recent, (key, made)])
        return self._templates[key]

    def _columns(self, delay: float) -> Complex:
        """(n, length), the most needed first."""
        pilot, slope = self.delayed(delay)
        count, ramp = np.arange(self.length), self.times / self.length
        # A fractional delay rings at half the sample rate, where interpolators differ too.
        rings = [(-1.0) ** count / (count + reach) for reach in (1, 12)]
        edge = 0.5 - np.abs(self._cycles)
        bands = [
            np.exp(-edge / width) * (self._cycles * side > 0)
            for width in (0.03, 0.008)
            for side in (1, -1)
        ]
        late = self._spectrum * np.exp(-2j * np.pi * self._cycles * delay)
        whole = fft.ifft(late)
        shifts = [np.roll(whole, side * tap) for tap in range(1, self.taps + 1) for side in (1, -1)]
        filtered = [each[: self.length] for each in (*shifts, *fft.ifft(late * np.array(bands)))]
        ringing = [part for ring in rings for part in (ring, ring[::-1])]
        return np.array([pilot, slope, pilot * ramp, *ringing, pilot * ramp**2, *filtered])
