"""Designing the one filter that picks a band and undoes the receivers' delays and ripple.

Its response is G(f − centre) / H(f). No filter can undo a fraction of a sample's delay at the edge
of the band, where the phase would have to jump. G therefore falls to nothing there, alike in every
channel. It is flat over the middle 80 % of the output's band, and 72 dB down from its edges on.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.kernels.fir import Fir

# G's length and cutoff are in output samples.
_LENGTH, _CUTOFF, _KAISER_BETA = 48, 0.452, 7.2
# The share of the taps' energy that may be cut off, and the most output samples that ripple adds.
_NEGLIGIBLE, _MOST_TAIL = 1e-8, 96


class Taps(NamedTuple):
    fir: Fir
    starts: Indices
    """Where each channel's first tap lies, from the output's own time, in input samples."""


def design_taps(
    delays: Real, log_ripple: Callable[[Real], Complex], centre: float, decimation: int
) -> Taps:
    """Frequencies are in cycles an input sample. `log_ripple` gives (frequencies, channels)."""
    size = 4 * _MOST_TAIL * decimation
    cycles, lags = fft.fftfreq(size), np.round(delays).astype(int)
    gain = _low_pass(size, decimation, centre)
    if abs(centre) + 0.5 / decimation > 0.5:  # the band reaches over the input's edge
        gain *= _low_pass(size, 1, 0.0)
    used = np.abs((cycles - centre + 0.5) % 1 - 0.5) <= 0.5 / decimation
    inverse = np.exp(2j * np.pi * np.outer(cycles[used], delays - lags) - log_ripple(cycles[used]))
    response = np.zeros((size, len(delays)), np.complex64)
    response[used] = gain[used, None] * inverse
    taps = fft.fftshift(fft.fft(response, axis=0, norm="forward"), axes=0)

    energy = np.abs(taps) ** 2
    worst = (energy / energy.sum(axis=0)).max(axis=1)
    first = int(np.searchsorted(np.cumsum(worst, dtype=float), _NEGLIGIBLE))
    last = size - int(np.searchsorted(np.cumsum(worst[::-1], dtype=float), _NEGLIGIBLE))
    reach = _MOST_TAIL * decimation
    first, last = max(first, size // 2 - reach), min(last, size // 2 + reach + 1)
    return Taps(Fir(taps[first:last], decimation), lags + first - size // 2)


def _low_pass(size: int, decimation: int, centre: float) -> Real:
    """G(f − centre), at the frequencies of an FFT of `size`."""
    n = np.arange(-_LENGTH // 2 * decimation, _LENGTH // 2 * decimation + 1)
    prototype = np.sinc(2 * _CUTOFF * n / decimation) * np.kaiser(len(n), _KAISER_BETA)
    taps = np.zeros(size, dtype=complex)
    taps[n] = prototype / prototype.sum() * np.exp(2j * np.pi * centre * n)
    return np.asarray(fft.fft(taps).real)
