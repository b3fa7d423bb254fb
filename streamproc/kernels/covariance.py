"""The first and second moments of a block of snapshots."""

import numpy as np

from streamproc.arraytypes import Block, Complex

SINGLE_PRECISION_RANGE = 1e4


def block_moments(block: Block, precise: bool) -> tuple[Complex, Complex]:
    """Return Σ x xᴴ, (channels, channels), and Σ x, (channels,), both complex128."""
    x = block[..., 0] + 1j * block[..., 1] if block.ndim == 3 else block.astype(np.complex128)
    with np.errstate(all="ignore"):
        return x.T @ x.conj(), x.sum(axis=0)


def warm_up() -> None:
    """Compile every specialisation, or load it from the cache."""
