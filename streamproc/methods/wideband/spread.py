"""Taking the sources' spread in frequency out of one band's covariance.

Even across one sub-band a source's response turns a little. That is a second, weak dimension,
which a fit would take for another source.
"""

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.methods.subspace import split

# No more is taken out than this many times what is expected.
_MOST = 3.0


def without_spread(covariance: Complex, snapshots: float, spread: Complex) -> Complex:
    """`spread`, (M, d), has the columns S for which S Sᴴ is expected.

    They are drawn into the signal subspace. What the signals' covariance R then holds along them
    and nowhere else is (SᴴR⁺S)⁻¹, and without it R has a lower rank.
    """
    found = split(covariance, snapshots)
    basis, excess = found.vectors[: found.count].T, found.values[: found.count] - found.noise_power
    inside = basis.conj().T @ spread
    inverse_powers, turn = np.linalg.eigh(inside.conj().T / excess @ inside)
    taken = basis @ inside @ turn / np.sqrt(np.maximum(inverse_powers, 1 / _MOST))
    return np.asarray(covariance - taken @ taken.conj().T)
