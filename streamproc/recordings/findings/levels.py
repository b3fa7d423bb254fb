"""Spectra and levels, from segments of samples spread evenly over a recording."""

import numpy as np

from streamproc.arraytypes import Block, Complex, Real
from streamproc.recordings.samples import as_complex

_SEGMENTS, _FEWEST_SEGMENTS, _LONGEST, _SHORTEST = 256, 24, 512, 16


class Levels:
    """Welch's method. Its cost does not grow with the recording's length."""

    def __init__(self, samples: int, channels: int) -> None:
        """`samples` is how many will come in all."""
        fitting = 1 << max(samples // _FEWEST_SEGMENTS, 1).bit_length() - 1
        length = min(max(fitting, _SHORTEST), _LONGEST)
        self.segments = 0
        self.peaks: Real = np.zeros(channels)
        """The largest I or Q, (channels,)."""
        self._window = np.blackman(length + 1)[:-1, None]
        self._between, self._left_to_skip = max(samples // _SEGMENTS - length, 0), 0
        self._pieces: list[Complex] = []
        self._spectra, self._sums = np.zeros((length, channels)), np.zeros(channels, complex)

    def add(self, block: Block) -> None:
        """(samples, channels), or int16 pairs."""
        while len(block) > self._left_to_skip:
            lacking = len(self._window) - sum(map(len, self._pieces))
            end = self._left_to_skip + lacking
            self._pieces.append(as_complex(block[self._left_to_skip : end]))
            block, self._left_to_skip = block[end:], 0
            if len(self._pieces[-1]) == lacking:
                self._measure(np.concatenate(self._pieces, dtype=complex))
                self._pieces, self._left_to_skip = [], self._between
        self._left_to_skip -= len(block)

    @property
    def spectra(self) -> Real:
        """(frequencies, channels), rising from minus half the rate. The mean is the power."""
        scale = max(self.segments, 1) * np.sum(self._window**2)
        spectra: Real = np.fft.fftshift(self._spectra, axes=0) / scale
        return spectra

    @property
    def means(self) -> Complex:
        return np.asarray(self._sums / max(self.segments, 1), complex)

    def _measure(self, segment: Complex) -> None:
        segment = np.where(np.abs(segment) < 1e100, segment, 0)  # NaN too
        self.segments += 1
        self._spectra += np.abs(np.fft.fft(segment * self._window, axis=0)) ** 2
        self._sums += segment.mean(axis=0)
        parts = np.maximum(np.abs(segment.real), np.abs(segment.imag))
        self.peaks = np.maximum(self.peaks, parts.max(axis=0))
