"""Elements' patterns as cubic splines over the sphere.

The polar angle θ runs from +z, and φ from +x towards +y, as in solvers' files.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Complex, Real
from streamproc.kernels.jit import kernel, subroutine

# φ has no meaning at a pole, so the slope there is taken this many radians away.
_POLE = 1e-5


class Tabulated(NamedTuple):
    coefficients: Complex
    """Of cubic B-splines, (patterns, θ steps + 3, φ steps + 3), from one step before zero."""
    pattern_of: NDArray[np.int64]
    """Which pattern each element has, (elements,). Empty if the elements have none."""


def no_table() -> Tabulated:
    """An empty table, of the same type to numba as any other."""
    return Tabulated(np.zeros((0, 4, 4), complex), np.zeros(0, np.int64))


def tabulate(samples: Complex, pattern_of: NDArray[np.int64]) -> Tabulated:
    """The splines through `samples`, (patterns, θ steps + 1, φ steps).

    θ runs from 0 to 180°, and φ from 0 to just short of 360°.
    """
    _, rows, columns = samples.shape
    # Some components change sign over a pole, so the ends are left free ("not a knot").
    down = (np.eye(rows + 2, k=-1) + 4 * np.eye(rows + 2) + np.eye(rows + 2, k=1)) / 6
    down[0, :5] = down[-1, -5:] = 1, -4, 6, -4, 1
    around = (2 + np.cos(2 * np.pi * np.fft.fftfreq(columns))) / 3
    periodic = np.linalg.inv(down)[:, 1:-1] @ np.fft.ifft(np.fft.fft(samples) / around)
    coefficients = periodic.take(np.arange(-1, columns + 2), axis=2, mode="wrap")
    return Tabulated(np.ascontiguousarray(coefficients, complex), np.array(pattern_of, np.int64))


@subroutine
def _basis(t: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The four cubic B-splines at t in [0, 1], and their slopes."""
    s = 1.0 - t
    values = s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6
    return values, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)


@subroutine
def field(
    table: Tabulated, element: int, ux: float, uy: float, uz: float
) -> tuple[complex, complex, complex, complex]:
    """An element's co-polar field towards the unit vector u, and its slopes along x, y and z.

    The phase of the element's position is left out. The gradient is at right angles to u.
    """
    c, pattern = table.coefficients, table.pattern_of[element]
    rows, columns = c.shape[1] - 3, c.shape[2] - 3
    sine = math.sqrt(ux * ux + uy * uy)
    if not sine > _POLE:
        ux, uy, sine = _POLE, 0.0, _POLE
    per_theta, per_phi = rows / math.pi, columns / (2 * math.pi)
    down, around = math.atan2(sine, uz) * per_theta, math.atan2(uy, ux) * per_phi
    if around < 0:
        around += columns
    # Written so that a NaN stays inside the table too.
    row = int(down) if down < rows else rows - 1
    column = int(around) if around < columns else columns - 1
    p, dp = _basis(down - row)
    q, dq = _basis(around - column)
    value = d_theta = d_phi = 0j
    for i in range(4):
        level = slope = 0j
        for j in range(4):
            z = c[pattern, row + i, column + j]
            level += complex(z.real * q[j], z.imag * q[j])
            slope += complex(z.real * dq[j], z.imag * dq[j])
        value += level * p[i]
        d_theta += level * dp[i]
        d_phi += slope * p[i]
    d_theta *= per_theta
    outward, sideways = d_theta * (uz / sine), d_phi * (per_phi / (sine * sine))
    return value, outward * ux - sideways * uy, outward * uy + sideways * ux, -sine * d_theta


@kernel
def fields(table: Tabulated, u: Real) -> Complex:
    """Each element's field, (elements, directions), towards unit vectors u, (3, directions)."""
    values = np.empty((len(table.pattern_of), u.shape[1]), np.complex128)
    for element in range(values.shape[0]):
        for i in range(values.shape[1]):
            values[element, i] = field(table, element, u[0, i], u[1, i], u[2, i])[0]
    return values
