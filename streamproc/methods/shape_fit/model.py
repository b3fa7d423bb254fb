"""The response model g ⊙ C a(θ, v), as the kernels take it.

M channels, N elements, P ACPs and d sources. Vectors are rows, and angles are in radians.
"""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Complex, Real
from streamproc.kernels.dense import product, zero_matrix
from streamproc.kernels.jit import kernel


class ArrayModel(NamedTuple):
    places: Real
    """k p at the presumed shape, (N, 2)."""
    levers: Real
    """How `places` moves with each ACP, per unit of its stated error, (P, N, 2)."""
    coupling: Complex
    """Cᵀ, (N, M)."""
    gain_variance: float
    """The expected |g − 1|²."""
    beamwidth: float


class Parameters(NamedTuple):
    angles: Real
    """(d,)."""
    shape: Real
    """Each ACP's departure from the presumed shape, over its stated error, (P,)."""
    gains: Complex
    """(M,)."""


@kernel
def responses(model: ArrayModel, parameters: Parameters, sloped: int) -> Complex:
    """The d responses. If `sloped` is d, not 0, d rows follow for ∂/∂θ, then d for each ACP."""
    angles, shape, gains = parameters
    places, levers = model.places, model.levers
    count, elements = len(angles), len(places)
    rows = zero_matrix(count + sloped * (1 + len(shape)), elements)
    for source in range(count):
        sine, cosine = np.sin(angles[source]), np.cos(angles[source])
        for element in range(elements):
            x, y = places[element, 0], places[element, 1]
            for acp in range(len(shape)):
                x += shape[acp] * levers[acp, element, 0]
                y += shape[acp] * levers[acp, element, 1]
            phase = x * sine + y * cosine
            value = complex(np.cos(phase), np.sin(phase))
            rows[source, element] = value
            if sloped:
                rows[count + source, element] = 1j * (x * cosine - y * sine) * value
                for acp in range(len(shape)):
                    rate = levers[acp, element, 0] * sine + levers[acp, element, 1] * cosine
                    rows[(2 + acp) * count + source, element] = 1j * rate * value
    received = product(rows, model.coupling)
    for row in range(len(received)):
        for channel in range(len(gains)):
            received[row, channel] *= gains[channel]
    return received
