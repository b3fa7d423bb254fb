"""Summing the sub-bands' snapshots between two updates, on a second core where there is one."""

import threading
from concurrent.futures import Future

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.receivers.filter_bank import bands_of
from streamproc.receivers.second_core import second_core

# Less than this many samples are not worth handing to another thread.
_LEAST_SHARED = 2**14


class BandSums:
    """Σ x xᴴ in each band since the last update. One thread may `take` while another adds."""

    def __init__(self) -> None:
        self._products: Real | None = None
        """Of the samples as re, im, re, im, …, (bands, 2 · channels, 2 · channels)."""
        self._count = 0
        self._lock = threading.Lock()
        self._helper = second_core("bands")
        self._pending: Future[None] | None = None

    def add(self, folded: Complex, afresh: bool) -> None:
        """`folded` is as `FilterBank.push` gives it, and is overwritten."""
        if afresh:
            self.take()
        if not folded.size:
            return
        self._wait()
        if self._helper and folded.size >= _LEAST_SHARED:
            self._pending = self._helper.submit(self._add, folded)
        else:
            self._add(folded)

    def take(self) -> tuple[Complex | None, int]:
        """The sums, (bands, channels, channels) in the order of an FFT, and their count."""
        self._wait()
        with self._lock:
            products, count, self._products, self._count = self._products, self._count, None, 0
        if products is None:
            return None, 0
        rows = products.view(complex)  # Σ a xᵀ and Σ b xᵀ by turns, for x = a + jb
        return (rows[:, ::2] - 1j * rows[:, 1::2]).conj(), count

    def _wait(self) -> None:
        if pending := self._pending:
            pending.result()

    def _add(self, folded: Complex) -> None:
        bands = bands_of(folded)
        if (bad := ~np.isfinite(bands[0])).any():  # a NaN is in every band alike
            lost = bad.all(axis=0)
            bands = np.where(lost, 0, bands).compress(~bad[:, ~lost].any(axis=1), axis=1)
        parts = bands.view(np.float32).astype(float)
        # One call for all the bands, so that the interpreter is left to ingest.
        with np.errstate(all="ignore"):
            products = parts.mT @ parts
            with self._lock:
                if self._products is not None:
                    products += self._products
                self._products, self._count = products, self._count + bands.shape[1]
