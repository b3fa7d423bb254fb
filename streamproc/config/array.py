"""The config section that describes the array."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from streamproc.array.geometry import LIGHT_M_S, Geometry, two_ring_basis
from streamproc.arraytypes import Real
from streamproc.config.documents import AnyCase, Section
from streamproc.config.layouts import MAX_CHANNELS, laid_out
from streamproc.config.pattern import PatternConfig
from streamproc.config.scene import Angle
from streamproc.errors import InputError

MAX_ACPS = 16
MAX_APERTURE_WAVELENGTHS = 2000

Point = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]
Points = Annotated[list[Point], Field(min_length=2, max_length=MAX_CHANNELS)]
RingSize = Annotated[int, Field(ge=1, lt=MAX_CHANNELS // 2)]

_KEYS_OF_GEOMETRY = {
    "two-ring": ("elements", "design_radii_m", "acp_error_m"),
    "fixed": ("positions_m",),
    "morphing": ("positions_m", "acp_basis_m", "design_acp", "acp_error"),
}


class ArrayConfig(Section):
    geometry: Annotated[Literal["two-ring", "fixed", "morphing"], AnyCase] = "two-ring"
    carrier_hz: PositiveFloat
    sample_rate_hz: PositiveFloat
    elements: tuple[RingSize, RingSize] | None = None
    design_radii_m: tuple[PositiveFloat, PositiveFloat] | None = None
    acp_error_m: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    positions_m: Annotated[Points | None, BeforeValidator(laid_out)] = None
    acp_basis_m: Annotated[list[Points], Field(min_length=1, max_length=MAX_ACPS)] | None = None
    design_acp: list[float] | None = None
    acp_error: list[NonNegativeFloat] | None = None
    acp_range: list[tuple[float, float]] | None = None
    mounting_deg: tuple[Angle, Angle, Angle] | None = None

    def build(self, pattern: PatternConfig | None = None) -> Geometry:
        """The geometry that these keys describe, with all of `pattern` but its files."""
        design = np.array(self.design_radii_m or self.design_acp or [], dtype=float)
        error = np.array(self.acp_error_m or self.acp_error or [], dtype=float)
        wavelength_m = LIGHT_M_S / self.carrier_hz
        forward = np.array([0.0, 1.0, 0.0])
        if self.elements is not None:
            basis = two_ring_basis(self.elements, design, wavelength_m)
            base: Real = np.zeros(basis.shape[1:])
            limits = np.outer(design, [0.2, 5.0])
            boresights = forward + basis.sum(axis=0)  # away from the ring's centre
        else:
            base = _in_space(self.positions_m or [])
            basis = np.array([*map(_in_space, self.acp_basis_m or [])]).reshape(-1, len(base), 3)
            boresights = np.tile(forward, (len(base), 1))
            # Believe any value that moves no element by more than twice the array's size.
            size_m = np.ptp(base + basis.transpose(1, 2, 0) @ design, axis=0).max()
            reach = 2 * size_m / np.abs(basis).max(axis=(1, 2), initial=1e-30)
            limits = design[:, None] + np.outer(reach, [-1.0, 1.0])
        if self.acp_range is not None:
            limits = np.array(self.acp_range, dtype=float).reshape(-1, 2)
        if pattern is not None and pattern.boresights is not None:
            if len(pattern.boresights) != len(base):
                raise InputError(
                    f"pattern.boresights: has {len(pattern.boresights)} entries for "
                    f"{len(base)} elements"
                )
            boresights = np.array(pattern.boresights, dtype=float)
            boresights /= np.linalg.norm(boresights, axis=1, keepdims=True)
        exponent = float((pattern and pattern.cosine_exponent) or 0)
        return Geometry(self.carrier_hz, base, basis, design, error, limits, boresights, exponent)

    @model_validator(mode="before")
    @classmethod
    def _imply_geometry(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("positions_m") is not None:
            return {"geometry": "fixed" if keys.get("acp_basis_m") is None else "morphing"} | keys
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys()
        self._check_lengths()
        geometry = self.build()
        aperture = np.ptp(geometry.positions(), axis=0).max() / geometry.wavelength_m
        if not 0.01 <= aperture <= MAX_APERTURE_WAVELENGTHS:
            raise ValueError(
                f"the array is {aperture:.3g} wavelengths across, outside 0.01 to "
                f"{MAX_APERTURE_WAVELENGTHS}; is carrier_hz in hertz, and are lengths in metres?"
            )
        low, high = geometry.acp_range.T
        if np.any((geometry.design_acp < low) | (geometry.design_acp > high)):
            raise ValueError("acp_range must hold [lowest, highest] around each design value")
        if np.any(geometry.acp_error > high - low):
            raise ValueError("the ACP error is wider than the ACP's whole range; check its unit")
        return self

    def _check_keys(self) -> None:
        needed = _KEYS_OF_GEOMETRY[self.geometry]
        for key in sorted({key for keys in _KEYS_OF_GEOMETRY.values() for key in keys}):
            if (getattr(self, key) is None) == (key in needed):
                verdict = "needs" if key in needed else "does not take"
                raise ValueError(f'geometry "{self.geometry}" {verdict} the key {key}')

    def _check_lengths(self) -> None:
        acp_count = len(self.design_radii_m or self.acp_basis_m or [])
        for key in ("design_acp", "acp_error", "acp_range"):
            values = getattr(self, key)
            if values is not None and len(values) != acp_count:
                raise ValueError(f"{key} has {len(values)} entries for {acp_count} ACPs")
        for index, basis in enumerate(self.acp_basis_m or []):
            if len(basis) != len(self.positions_m or []):
                raise ValueError(f"acp_basis_m[{index}] needs one point for each of positions_m")


def _in_space(points: list[tuple[float, ...]]) -> Real:
    """(points, 3), where [x, y] stands for [x, y, 0]."""
    return np.array([(*point, 0.0)[:3] for point in points], dtype=float)
