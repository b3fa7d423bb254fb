"""From a config's pattern files to the table that the array model reads."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.tabulated import Tabulated, tabulate
from streamproc.arraytypes import Complex, Real
from streamproc.config.pattern import PatternConfig, PhaseCentre, Polarisation
from streamproc.errors import InputError
from streamproc.patterns.elements import (
    Element,
    boresight_of,
    place_each,
    read_fields,
    turn_to_each,
)
from streamproc.patterns.sphere import polarisation_vectors, unit_vectors

# Each takes 16 bytes.
_MOST_COEFFICIENTS = 2**22
# Shares of the radiated power: one that is worth a warning, and one that is only rounding.
_FAINT, _DEAF = 0.1, 1e-4
_COARSE_STEP_DEG = 15.0


@dataclass(frozen=True, eq=False)
class Patterns:
    table: Tabulated
    elements: list[Element]
    """The different patterns, as `table.pattern_of` numbers them."""
    polarisation: Polarisation
    co_polar_share: float
    """Of the power that the elements radiate."""
    phase_centre: PhaseCentre
    file_boresight: Real | None
    """Where the one file for all faces, (3,); None if each element has its own."""
    warnings: list[str]


def read_patterns(config: PatternConfig, geometry: Geometry) -> Patterns:
    """Read `config.files` for this array. Raises `InputError`."""
    assert config.files is not None
    warnings: list[str] = []
    fields, own = read_fields(config.files, geometry, warnings), None
    if len(fields) == 1:
        own = np.array(config.file_boresight or boresight_of(fields[0].field))
        boresights, pattern_of = np.unique(geometry.boresights, axis=0, return_inverse=True)
        elements, phase_centre = turn_to_each(fields[0], boresights, own, config)
    else:
        elements, phase_centre = place_each(fields, geometry, config.phase_centre, warnings)
        pattern_of = np.arange(len(fields))
    coarsest = max(fields, key=lambda solved: solved.field.step_deg)
    if (step_deg := coarsest.field.step_deg) > _COARSE_STEP_DEG:
        warnings.append(f"{coarsest.path}: steps of {step_deg:g}° are coarse; 5° is good")
    polarisation, share = _polarisation(elements, config, warnings)
    table = tabulate(_co_polar(elements, polarisation), pattern_of.reshape(-1))
    return Patterns(table, elements, polarisation, share, phase_centre, own, warnings)


def _grid(steps: int) -> tuple[Real, Real, Real]:
    """θ and φ in degrees, and the solid angle that each point stands for."""
    theta, phi = np.indices((steps + 1, 2 * steps)) * (180 / steps)
    return theta, phi, np.maximum(np.sin(np.radians(theta)), 0.01)


def _polarisation(
    elements: list[Element], config: PatternConfig, warnings: list[str]
) -> tuple[Polarisation, float]:
    """The one given or else the one that the elements hear best, and its share of their power."""
    theta, phi, area = _grid(18)
    u = unit_vectors(theta, phi)[0]
    fields = np.array([element.at(u) for element in elements]) * np.sqrt(area)[..., None]
    shares: dict[Polarisation, float] = {}
    for name in get_args(Polarisation):
        part = (fields * polarisation_vectors(name, theta, phi)).sum(axis=-1)
        shares[name] = round(float(np.linalg.norm(part) / np.linalg.norm(fields)) ** 2, 6)
    best = max(shares, key=shares.__getitem__)
    chosen = config.polarisation or best
    cause = (
        f'{elements[0].solved.path}: pattern.polarisation is "{chosen}", which holds '
        f'{shares[chosen]:.0%} of the power; "{best}" holds {shares[best]:.0%}'
    )
    if shares[chosen] < _DEAF:
        raise InputError(cause)
    if shares[chosen] < _FAINT:
        warnings.append(cause)
    return chosen, shares[chosen]


def _co_polar(elements: list[Element], polarisation: Polarisation) -> Complex:
    """(elements, θ, φ), with an rms over the elements of about 1 where they hear well."""
    finest_deg = min(element.solved.field.step_deg for element in elements)
    step_deg = np.clip(finest_deg / 2 if finest_deg > 4 else finest_deg, 1, 5)
    most_steps = int(np.sqrt(_MOST_COEFFICIENTS / (2 * len(elements))))
    theta, phi, area = _grid(min(round(180 / step_deg), most_steps) // 2 * 2)
    # Just off the poles, each φ gets its own limit, whatever the file does there.
    u = unit_vectors(theta.clip(1e-6, 180 - 1e-6), phi)[0]
    vectors = polarisation_vectors(polarisation, theta, phi)
    samples = np.array([(element.at(u) * vectors).sum(axis=-1) for element in elements])
    samples /= np.abs(samples).max()
    for pole in (*samples[:, 0], *samples[:, -1]):
        if pole.std() < 0.01:  # a solver's rounding would make the slope there infinite
            pole[:] = pole.mean()
    power = (np.abs(samples) ** 2).mean(axis=0)
    return np.asarray(samples / np.sqrt(np.average(power, weights=power * area)))
