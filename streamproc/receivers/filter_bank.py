"""Cutting a stream into B overlapping bands, and joining their beams into one.

Every band's filter is one prototype, a windowed sinc², moved to the band's centre. Its response is
close to a triangle that reaches to the centres of its neighbours. So:

- The bands add up to exactly the input. Equal weights in all give the plain beam, with no ripple.
- Between two centres the weights are interpolated, so a null follows its source across the band.
- What a band's weights are applied to is just what they were adapted to.

For covariances the bands are decimated by B, in polyphase form. For the beam they are not, so
nothing aliases: the weighted filters are summed into one for each channel, and applied by FFT.
"""

import functools

import numpy as np
from scipy import fft

from streamproc.arraytypes import Complex, Real
from streamproc.kernels.bands import analyse
from streamproc.receivers.filtering import History

# The prototype reaches this many times B samples to each side.
_REACH, _KAISER_BETA = 3, 5.0
_LEAST_FFT = 256


def band_centres(bands: int) -> Real:
    """In cycles a sample, rising. Band `bands // 2` is at 0."""
    return (np.arange(bands) - bands // 2) / bands


def margin_of(bands: int) -> int:
    """How many snapshots the beam needs to each side of its own."""
    return _REACH * bands


class FilterBank:
    def __init__(self, bands: int, channels: int) -> None:
        self._bands, self._margin = bands, margin_of(bands)
        self._prototype = _prototype(bands)[:-1].reshape(-1, bands).astype(np.float32)
        self._history = History(channels)
        self.begin(0)

    def begin(self, place: int) -> None:
        self._history.begin(place)
        self._next_beam = self._next_frame = place + self._margin

    def push(self, place: int, block: Complex) -> tuple[int, Complex, Complex]:
        """Take the snapshots from `place` on, which may leave a gap.

        Returns the place of the first beam sample that they complete; the snapshots for
        `joined_beam`, if there are any; and the new frames as `analyse` gives them.
        """
        history, bands, margin = self._history, self._bands, self._margin
        if place != history.end:
            self.begin(place)
        history.append(block, self._next_beam - margin - bands)
        first, end = self._next_beam, history.end - margin
        if end <= first:
            return end, history.view(0, 0)[:0], np.empty((0, bands, block.shape[1]), np.complex64)
        count = max(-((self._next_frame - end) // bands), 0)
        frames = analyse(
            history.view(self._next_frame - margin, history.end), self._prototype, count
        )
        self._next_beam, self._next_frame = end, self._next_frame + count * bands
        inputs = history.view(first - margin, history.end)
        return first, inputs, frames


def joined_beam(block: Complex, w: Complex) -> Complex:
    """Σ_b w_bᴴ (h_b ∗ x), for w (bands, channels). It is shorter than `block` by two margins."""
    bands, margin = len(w), margin_of(len(w))
    count, size = len(block) - 2 * margin, 1 << (min(8 * margin, len(block)) - 1).bit_length()
    size = max(size, min(_LEAST_FFT, 1 << (len(block) - 1).bit_length()))
    hop = size - 2 * margin
    pieces = -(-count // hop)
    padded = np.zeros((pieces * hop + 2 * margin, block.shape[1]), np.complex64)
    padded[: len(block)] = block
    with np.errstate(all="ignore"):
        if not np.isfinite(padded.sum()):
            padded[~np.isfinite(padded)] = 0.0
        windows = np.lib.stride_tricks.sliding_window_view(padded, size, axis=0)[::hop].mT
        response = _conjugate_response(w.astype(complex, copy=False).tobytes(), bands, size)
        beam = fft.ifft(np.vecdot(response, fft.fft(windows, axis=1)))
    beam = beam[:, margin : size - margin].ravel()[:count]
    return np.asarray(np.nan_to_num(beam, posinf=0.0, neginf=0.0))


@functools.lru_cache(4)  # weights last for several blocks
def _conjugate_response(weights: bytes, bands: int, size: int) -> Complex:
    """The weights at each frequency of an FFT, (size, channels)."""
    w, margin = np.frombuffer(weights, complex).reshape(bands, -1), margin_of(bands)
    # Summed over the bands, tap n is the prototype times the weights' inverse DFT at n.
    n, taps = np.arange(-margin, margin + 1), np.zeros((size, w.shape[1]), np.complex64)
    periodic = fft.ifft(fft.ifftshift(w.conj(), axes=0), axis=0, norm="forward")
    taps[n] = _prototype(bands)[:, None] * periodic[n % bands]
    return np.asarray(fft.fft(taps, axis=0).conj())


@functools.cache
def _prototype(bands: int) -> Real:
    n = np.arange(-margin_of(bands), margin_of(bands) + 1)
    return np.asarray(np.sinc(n / bands) ** 2 * np.kaiser(len(n), _KAISER_BETA) / bands)
