"""The mutual coupling matrix C, and the lookup stage that picks it for a shape."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamproc.array.blending import blend_between
from streamproc.array.coverage import coverage_faces
from streamproc.array.geometry import Geometry
from streamproc.array.spacing import SpacingWatch, strain_per_unit
from streamproc.arraytypes import Complex, Real

UNCOUPLED_WAVELENGTHS = 2.0
OUTSIDE_COVERAGE = "coupling: the shape is outside the table's coverage"


def coupling_from_impedance(z: Complex, load_ohm: ArrayLike | None = None) -> Complex:
    """C = (Z_A + Z_T)(Z + Z_T)⁻¹ for Z (channels, channels) in ohms, with Z_A = diag(Z).

    The load Z_T is one value or one a channel; by default the conjugate match, conj(Z_A).
    """
    z = np.asarray(z, dtype=complex)
    own = np.diagonal(z)
    load = own.conj() if load_ohm is None else np.broadcast_to(load_ohm, own.shape)
    return np.ascontiguousarray((own + load)[:, None] * np.linalg.inv(z + np.diag(load)))


@dataclass(frozen=True, eq=False)
class Coupling:
    """The coupling in force. Instances are shared: never write to `matrix`."""

    matrix: Complex
    """C, (channels, channels), complex128 in C order."""
    name: str | None = None
    """The table entry in use; None when C is the identity for want of one."""
    reasons: tuple[str, ...] = ()
    """Why C should be doubted."""


@dataclass(frozen=True, eq=False)
class Table:
    """Coupling matrices at distinct shapes."""

    names: tuple[str, ...]
    acps: Real
    """(states, ACPs)."""
    matrices: Complex
    """C, (states, channels, channels)."""


class CouplingLookup:
    """Gives the coupling for each shape in a stream of shapes. For one thread at a time.

    `hysteresis` is the width of the dead band around the midpoint of two entries, as a share of
    the distance between them.
    """

    def __init__(
        self,
        geometry: Geometry,
        table: Table | None = None,
        *,
        interpolate: bool = False,
        hysteresis: float = 0.0,
    ) -> None:
        self._identity = Coupling(np.eye(geometry.channels, dtype=complex))
        self._entries = None
        if table is not None:
            kind = _Interpolated if interpolate and len(table.names) > 1 else _Nearest
            self._entries = kind(geometry, table, hysteresis)
            self._spacing = SpacingWatch(geometry)
        self._uncouple_m = UNCOUPLED_WAVELENGTHS * geometry.wavelength_m * (1 - 1e-9)
        self._recouple_m = self._uncouple_m * (1 - hysteresis / 10)
        self.reset()

    def reset(self) -> None:
        """Forget earlier shapes, so that the next answer depends on its own shape alone."""
        self._acp: list[float] | None = None
        self._coupling = self._identity
        self._uncoupled = False
        if self._entries is not None:
            self._entries.current = None

    def at(self, acp: Real) -> Coupling:
        """The coupling at the shape `acp`, (ACPs,): the same object for as long as it holds."""
        if self._entries is not None and (values := acp.tolist()) != self._acp:
            limit_m = self._recouple_m if self._uncoupled else self._uncouple_m
            self._uncoupled = self._spacing.reaches(values, limit_m)
            self._coupling = self._identity if self._uncoupled else self._entries.at(acp)
            self._acp = values
        return self._coupling


class _Nearest:
    def __init__(self, geometry: Geometry, table: Table, hysteresis: float) -> None:
        self.current: int | None = None
        self._hysteresis = hysteresis
        self._scale = strain_per_unit(geometry)
        self._points = table.acps * self._scale
        self._matrices = np.ascontiguousarray(table.matrices, dtype=complex)
        self._couplings = [
            (Coupling(matrix, name), Coupling(matrix, name, (OUTSIDE_COVERAGE,)))
            for matrix, name in zip(self._matrices, table.names, strict=True)
        ]
        # Telemetry may be off by acp_error, so a shape that near the edge may well be inside.
        self._faces = coverage_faces(self._points, geometry.acp_error * self._scale)

    def at(self, acp: Real) -> Coupling:
        if self.current is not None:
            excess = self._normals.dot(acp) - self._limits
            if excess[excess.argmax()] <= 0:  # argmax is several times quicker than max
                return self._couplings[self.current][False]
        point = acp * self._scale
        squared = ((self._points - point) ** 2).sum(axis=1)
        nearest = int(squared.argmin())
        if self.current is None or excess[: len(squared)].max() > 0:
            self._enter(nearest)
        assert self.current is not None
        normals, limits = self._faces
        return self._couplings[self.current][bool((normals @ point > limits).any())]

    def _enter(self, entry: int) -> None:
        """Switch to `entry`, and set up the half-spaces within which its answer stands.

        Entry c yields to j once |x − c|² − |x − j|² > h |j − c|², which is linear in x.
        """
        self.current = entry
        steps = self._points - self._points[entry]
        reach = steps @ self._points[entry] + (1 + self._hysteresis) / 2 * (steps**2).sum(axis=1)
        self._normals: Real = np.vstack([steps, self._faces[0]]) * self._scale
        self._limits: Real = np.concatenate([reach, self._faces[1]])


class _Interpolated(_Nearest):
    def __init__(self, geometry: Geometry, table: Table, hysteresis: float) -> None:
        super().__init__(geometry, table, hysteresis)
        self._blend = blend_between(self._points)
        self._rows = self._matrices.reshape(len(self._matrices), -1).view(float)

    def at(self, acp: Real) -> Coupling:
        nearest = super().at(acp)
        states, weights = self._blend.weights(acp * self._scale)
        mixed = np.dot(weights, self._rows.take(states, axis=0)).view(complex)
        name = f"{nearest.name} (interpolated)"
        return Coupling(mixed.reshape(nearest.matrix.shape), name, nearest.reasons)
