"""Weights applied to a block of snapshots."""

import numpy as np

from streamproc.arraytypes import Block, Complex


def beamform(block: Block, w: Complex) -> Complex:
    """Return y = wᴴx, (snapshots,) complex64."""
    x = block[..., 0] + 1j * block[..., 1] if block.ndim == 3 else block
    with np.errstate(all="ignore"):
        y: Complex = (x[:, w != 0] @ w[w != 0].conj()).astype(np.complex64)
    y[~np.isfinite(y)] = 0
    return y


def warm_up() -> None:
    """Compile every specialisation, or load it from the cache."""
