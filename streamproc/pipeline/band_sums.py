"""Summing the sub-bands' snapshots between two updates."""

import threading

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels.bands import add_products, no_products, scatters


class BandSums:
    """Σ x xᴴ in each band since the last update. One thread may `take` while another adds."""

    def __init__(self, channels: int) -> None:
        self._channels, self._count = channels, 0
        self._products: Real | None = None
        self._lock = threading.Lock()

    def add(self, frames: Complex, afresh: bool) -> None:
        """`frames` is as `FilterBank.push` gives it."""
        if (bad := ~np.isfinite(frames[:, 0, : self._channels])).any():  # in every band alike
            lost = bad.all(axis=0)
            frames = frames.compress(~bad[:, ~lost].any(axis=1), axis=0)
            frames[:, :, np.flatnonzero(lost)] = 0.0
        with self._lock:
            if afresh:
                self._products, self._count = None, 0
            if len(frames):
                if self._products is None:
                    self._products = no_products(frames)
                add_products(frames, self._products)
                self._count += len(frames)

    def take(self) -> tuple[Complex | None, int]:
        """The sums, (bands, channels, channels) in the order of an FFT, and their count."""
        with self._lock:
            products, count, self._products, self._count = self._products, self._count, None, 0
        with np.errstate(all="ignore"):
            return None if products is None else scatters(products, self._channels), count
