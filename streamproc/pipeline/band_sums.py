"""Summing the sub-bands' snapshots between two updates."""

import threading

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.kernels.covariance import block_moments


class BandSums:
    """Σ x xᴴ in each band since the last update. One thread may `take` while another adds."""

    def __init__(self) -> None:
        self._scatter: Complex | None = None
        self._count = 0
        self._lock = threading.Lock()

    def add(self, bands: Complex, afresh: bool) -> None:
        """`bands` is (bands, snapshots, channels), in the order of an FFT."""
        if afresh:
            self.take()
        if not bands.shape[1]:
            return
        if (bad := ~np.isfinite(bands[0])).any():  # a NaN is in every band alike
            lost = bad.all(axis=0)
            bands = np.where(lost, 0, bands).compress(~bad[:, ~lost].any(axis=1), axis=1)
        scatter = np.array([block_moments(band, precise=True)[0] for band in bands])
        with self._lock:
            if self._scatter is None:
                self._scatter, self._count = scatter, bands.shape[1]
            else:
                self._scatter += scatter
                self._count += bands.shape[1]

    def take(self) -> tuple[Complex | None, int]:
        with self._lock:
            taken, self._scatter, self._count = (self._scatter, self._count), None, 0
        return taken
