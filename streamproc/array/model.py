"""The response g ⊙ C a of an array to a source, and its derivatives.

A source at range 1/κ from the origin, in the direction u, gives an element at p

    a = f(v) · exp(j k (1 − s) / κ) / s,    v = u − κ p,    s = |v|

where f is the element's pattern. Far away, κ = 0 and a = f(u) · exp(j k p·u).

There are M channels, N elements, P ACPs and d sources. Vectors are rows, in the array's axes.
"""

import math
from typing import NamedTuple

from streamproc.array.tabulated import Tabulated, field
from streamproc.arraytypes import Complex, Real
from streamproc.kernels.dense import product, zero_matrix
from streamproc.kernels.jit import kernel, subroutine

# The field of an element that faces away, so that no response is ever all zeros.
DARK = 1e-6
# Below 1, the exponent gives a cosine pattern an infinite slope at its edge.
_LEAST_FACING = 0.02
_LEAST_STRETCH = 1e-3


class ArrayModel(NamedTuple):
    wavenumber: float
    """k. Replace it for the response at another frequency."""
    positions: Real
    """At the presumed shape, in metres, (N, 3)."""
    levers: Real
    """How `positions` moves with each ACP, per unit of its stated error, (P, N, 3)."""
    boresights: Real
    """(N, 3)."""
    table: Tabulated
    coupling: Complex
    """Cᵀ, (N, M)."""


class Parameters(NamedTuple):
    sources: Real
    """Rows of [u, κ], (d, 4). The fit lets the length of u stray from 1."""
    shape: Real
    """Each ACP's departure from the presumed shape, over its stated error, (P,)."""
    gains: Complex
    """(M,)."""
    exponent: float
    """Of the cosine pattern; 0 if there is none."""


class Freedom(NamedTuple):
    """Which of a source's parameters are unknown."""

    turns: int
    """1 for the azimuth alone, in radians, or 3 for the components of u; 0 for no slopes at all."""
    ranges: int
    """1 if κ is unknown, or else 0."""


FIXED = Freedom(0, 0)


@kernel
def responses(model: ArrayModel, parameters: Parameters, freedom: Freedom) -> Complex:
    """The d responses, then d rows of slopes for each unknown in turn, (rows, M).

    The unknowns are the turns, κ, each ACP, and the exponent if there is one.
    """
    sources, shape, gains, exponent = parameters
    k, levers, (turns, ranges) = model.wavenumber, model.levers, freedom
    count, elements, acps = len(sources), len(model.positions), len(shape)
    has_pattern = exponent > 0 or len(model.table.pattern_of) > 0
    kinds = turns + ranges + acps + (exponent > 0) if turns else 0
    rows = zero_matrix(count * (1 + kinds), elements)
    for n in range(elements):
        x, y, z = model.positions[n, 0], model.positions[n, 1], model.positions[n, 2]
        for acp in range(acps):
            x += shape[acp] * levers[acp, n, 0]
            y += shape[acp] * levers[acp, n, 1]
            z += shape[acp] * levers[acp, n, 2]
        squared = x * x + y * y + z * z
        for i in range(count):
            ux, uy, uz, kappa = sources[i, 0], sources[i, 1], sources[i, 2], sources[i, 3]
            along = x * ux + y * uy + z * uz
            lead, s, per_s = along, 1.0, 1.0
            if kappa != 0:
                s = math.sqrt(max(1 - kappa * (2 * along - kappa * squared), _LEAST_STRETCH**2))
                lead, per_s = (2 * along - kappa * squared) / (1 + s), 1 / s
            wave = complex(math.cos(k * lead) * per_s, math.sin(k * lead) * per_s)
            vx, vy, vz = ux - kappa * x, uy - kappa * y, uz - kappa * z
            value, gx, gy, gz, by_exponent = wave, 0j, 0j, 0j, 0j
            if has_pattern:
                f, fx, fy, fz, fq = _pattern(model, n, exponent, vx, vy, vz)
                value, gx, gy, gz = f * wave, fx * wave, fy * wave, fz * wave
                by_exponent = fq * wave
            rows[i, n] = value
            if not turns:
                continue

            rate = value * complex(kappa * per_s * per_s, k * per_s)  # with p·u
            dx, dy, dz = rate * x + gx, rate * y + gy, rate * z + gz
            rows[count + i, n] = dx * uy - dy * ux if turns == 1 else dx
            if turns == 3:
                rows[2 * count + i, n], rows[3 * count + i, n] = dy, dz
            row = (1 + turns) * count + i
            if ranges:
                growth = (kappa * squared - along) * per_s
                by_kappa = complex(-growth * per_s, -k * (squared + lead * growth) / (1 + s))
                rows[row, n] = value * by_kappa - (gx * x + gy * y + gz * z)
                row += count
            for acp in range(acps):
                lx, ly, lz = levers[acp, n, 0], levers[acp, n, 1], levers[acp, n, 2]
                moved = rate * (vx * lx + vy * ly + vz * lz)
                rows[row, n] = moved - kappa * (gx * lx + gy * ly + gz * lz)
                row += count
            if exponent > 0:
                rows[row, n] = by_exponent
    received = product(rows, model.coupling)
    for row in range(len(received)):
        for channel in range(len(gains)):
            received[row, channel] *= gains[channel]
    return received


@subroutine
def _pattern(
    model: ArrayModel, element: int, exponent: float, vx: float, vy: float, vz: float
) -> tuple[complex, complex, complex, complex, float]:
    """f(v), its slopes along x, y and z, and its slope with the exponent."""
    scale = 1 / math.sqrt(vx * vx + vy * vy + vz * vz + _LEAST_STRETCH**4)
    vx, vy, vz = vx * scale, vy * scale, vz * scale
    if not exponent > 0:
        f, fx, fy, fz = field(model.table, element, vx, vy, vz)
        return f + DARK, fx * scale, fy * scale, fz * scale, 0.0
    b = model.boresights
    bx, by, bz = b[element, 0], b[element, 1], b[element, 2]
    facing = bx * vx + by * vy + bz * vz
    if not facing > 0:
        return DARK + 0j, 0j, 0j, 0j, 0.0
    logarithm = math.log(facing)
    level = math.exp(exponent * logarithm)
    slope = exponent * level * scale / max(facing, _LEAST_FACING)
    sx, sy, sz = slope * (bx - facing * vx), slope * (by - facing * vy), slope * (bz - facing * vz)
    return level + DARK + 0j, sx + 0j, sy + 0j, sz + 0j, level * logarithm
