"""Taking the sources' spread in frequency out of one band's covariance.

Even across one sub-band a source's response turns a little. That is a second, weak dimension,
which a fit would take for another source.
"""

import numpy as np

from streamproc.arraytypes import Complex

# No more is taken out than this many times what is expected.
_MOST = 3.0


def without_spread(covariance: Complex, spread: Complex) -> Complex:
    """`spread`, (M, d), has the columns S for which S Sᴴ is expected.

    What the covariance holds along them and nowhere else is (SᴴR⁻¹S)⁻¹.
    """
    values, vectors = np.linalg.eigh(covariance)
    least = max(values[0], 1e-12 * values[-1])
    whitened = vectors.conj().T @ spread / np.sqrt(np.maximum(values, least))[:, None]
    inverse_powers, turn = np.linalg.eigh(whitened.conj().T @ whitened)
    taken = spread @ turn / np.sqrt(np.maximum(inverse_powers, 1 / _MOST))
    # That takes the noise there too, which is put back.
    values, vectors = np.linalg.eigh(covariance - taken @ taken.conj().T)
    return np.asarray((vectors * np.maximum(values, least)) @ vectors.conj().T)
