"""Where to point when the wanted source is too weak to count, or absent."""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels import dense
from streamproc.kernels.jit import kernel

# Real receivers' noise is not white to better than this many snapshots could show.
_MOST_SNAPSHOTS = 2000.0
_POWER_ITERATIONS = 8


class Faint(NamedTuple):
    response: Complex
    """(M,), the blend of the sector's responses that loses least on average."""
    point: int
    """The likeliest of the sector's grid points."""
    power: float
    evidence: float
    """ln of the likelihood ratio that there is a source in the sector at all."""


@kernel
def scan_faint(
    responses: Complex,
    off_centre: Real,
    covariance: Complex,
    vectors: Complex,
    levels: Real,
    snapshots: float,
) -> Faint:
    """Weigh each of the look sector's `responses`, (grid, M), by the power that it finds.

    `off_centre`, (grid,), runs from 0 to 1 at the sector's edge. `covariance` is R̂ over the noise
    power, which is also the unit of the result's power. The interference is its eigenvectors
    `vectors`, (d, M), with the eigenvalues `levels`, (d,).
    """
    points = len(responses)
    whitened, along = dense.outside(responses, vectors), dense.overlaps(responses, vectors)
    passed = dense.product(whitened, dense.transpose(covariance))
    snapshots = 1 / (1 / snapshots + 1 / _MOST_SNAPSHOTS)
    weights, powers, sizes, best = np.zeros(points), np.zeros(points), np.zeros(points), 0
    for point in range(points):
        found = dense.inner(whitened[point], passed[point]).real
        seen = dense.energy(whitened[point]) + 1e-300
        for k in range(len(vectors)):
            dense.add_scaled(whitened[point], along[point, k] / np.sqrt(levels[k]), vectors[k])
        sizes[point] = np.sqrt(dense.energy(whitened[point]))
        dense.rescale(whitened[point], 1 / sizes[point] + 0j)
        excess = max(found / seen - 1, 0.0)
        powers[point] = excess / sizes[point] ** 2
        weights[point] = snapshots * (excess - np.log(1 + excess)) - off_centre[point] ** 2 / 4
        if weights[point] > weights[best]:
            best = point
    peak, total = weights[best], 0.0
    for point in range(points):
        weights[point] = np.exp(weights[point] - peak)
        total += weights[point]

    # The principal direction of Σ weight · u uᴴ, kept as coefficients of the responses.
    gram = dense.overlaps(whitened, whitened)
    blend = dense.zero_matrix(1, points)
    blend[0, best] = 1.0
    for _ in range(_POWER_ITERATIONS):
        blend = dense.product(blend, gram)
        for point in range(points):
            blend[0, point] *= weights[point] / total
    for point in range(points):
        blend[0, point] *= 1 / sizes[point]
    response = dense.product(blend, responses)[0]
    overlap = dense.inner(response, responses[best])
    size = np.sqrt(dense.energy(responses[best]) / dense.energy(response))
    dense.rescale(response, size * overlap / abs(overlap))
    # The last term pays for having fitted the power.
    evidence = peak + np.log(total / points) - np.log(1 + snapshots) / 2
    return Faint(response, best, powers[best], evidence)
