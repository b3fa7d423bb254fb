"""Phase centres: the point about which a far field varies most slowly."""

import numpy as np

from streamproc.arraytypes import Complex, Real

_MOST_PAIRS = 2000
# The search goes in steps of a radian between neighbouring samples, to well past aliasing.
_TRIALS = np.arange(-8.0, 9.0)


def find_centre(u: Real, field: Complex) -> Real:
    """The c, (3,), for which field · exp(−j c·u) is smoothest. Both are (θ, φ, 3).

    It maximises Re Σ Eᵢᴴ Eⱼ exp(−j c·(uⱼ − uᵢ)) over neighbours i and j. The search is global,
    because a centre a few wavelengths out turns the phase by more than π between samples.
    """
    field = field / np.abs(field).max()
    steps = np.concatenate([(u[1:] - u[:-1]).reshape(-1, 3), (u[:, 1:] - u[:, :-1]).reshape(-1, 3)])
    down, around = field[1:] * field[:-1].conj(), field[:, 1:] * field[:, :-1].conj()
    products = np.concatenate([down.sum(-1).ravel(), around.sum(-1).ravel()])
    lengths = np.linalg.norm(steps, axis=1)
    if not lengths.any():
        return np.zeros(3)
    usual = np.percentile(lengths[lengths > 0], 75)
    useful = np.flatnonzero(lengths < 2 * usual)
    chosen = np.random.default_rng(0).permutation(useful)[:_MOST_PAIRS]
    steps, products = steps[chosen], products[chosen]

    x, y, z = np.exp(-1j * _TRIALS[:, None] * steps.T[:, None] / usual)
    scores = ((x[:, None] * (y * products)) @ z.T).real
    # Along an axis that the samples say nothing about, stay at zero.
    cost = 1e-5 * np.abs(products).sum() * _TRIALS**2
    scores -= cost[:, None, None] + cost[:, None] + cost
    centre: Real = _TRIALS[list(np.unravel_index(scores.argmax(), scores.shape))] / usual
    curvature = np.linalg.pinv((steps.T * np.abs(products)) @ steps, 1e-6)
    for _ in range(8):
        centre = centre + curvature @ ((products * np.exp(-1j * steps @ centre)).imag @ steps)
    return centre


def scatter(points: Real) -> float:
    """The rms distance of `points`, (n, 3), from their mean."""
    return float(np.sqrt(points.var(axis=0).sum()))
