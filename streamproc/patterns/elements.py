"""Which far field each element has, how it is turned, and where its phase is referred to."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Mask, Real
from streamproc.config.pattern import PatternConfig, PhaseCentre
from streamproc.errors import InputError, blaming
from streamproc.patterns.centres import scatter
from streamproc.patterns.reading import at_carrier, list_files, read_exports
from streamproc.patterns.sphere import FarField, facing, unit_vectors

MAX_DIRECTIONS = 2**23
# In wavelengths: how far an element's phase centre may be expected to lie from its position.
_NEAR = 0.5


class Solved(NamedTuple):
    """A far field from a file."""

    path: Path
    field: FarField
    frequency_hz: float | None


class Element(NamedTuple):
    """A far field, placed in the array's axes."""

    solved: Solved
    turn: Real
    """From the file's axes to the array's, (3, 3)."""
    centre: Real
    """k times its phase centre, from the element's position, (3,)."""

    def at(self, u: Real) -> Complex:
        """The field, (…, 3), towards u, (…, 3)."""
        field = self.solved.field.at(u @ self.turn) @ self.turn.T
        return np.asarray(field * np.exp(1j * u @ self.centre)[..., None])

    def covers(self, u: Real) -> Mask:
        return self.solved.field.covers(u @ self.turn)


def read_fields(entries: list[Path], geometry: Geometry, warnings: list[str]) -> list[Solved]:
    """One far field for each element, or one for all."""
    paths, listed_m = list_files(entries)
    elements = geometry.channels
    advice = f"for {elements} elements; give one for each, or one for all"
    if len(paths) not in (1, elements):
        named = entries[0] if len(entries) == 1 else f"{paths[0]} to {paths[-1].name}"
        raise InputError(f"{named}: {len(paths)} pattern files {advice}")
    if listed_m is not None and len(listed_m) == elements:
        error = scatter(listed_m - geometry.positions()) / geometry.wavelength_m
        if error > 0.02:
            warnings.append(
                f"{entries[0]}: its positions are {error:.2g} wavelengths rms from the config's; "
                "are the elements in the same order, and in the same axes?"
            )
    fields, directions = [], 0
    for path in paths:
        exports = read_exports(path)
        with blaming(path):
            exports = at_carrier(exports, geometry.carrier_hz)
            if len(exports) not in (1, elements // len(paths)):
                raise InputError(f"it holds {len(exports)} patterns at this frequency {advice}")
            directions += len(exports) * len(exports[0].theta_deg)
            if directions * len(paths) > MAX_DIRECTIONS * (paths.index(path) + 1):
                raise InputError(
                    f"the files are over the limit of {MAX_DIRECTIONS} directions in all; "
                    "export them in wider steps"
                )
            fields += [Solved(path, FarField(export), export.frequency_hz) for export in exports]
    return fields


def place_each(
    fields: list[Solved], geometry: Geometry, given: PhaseCentre | None, warnings: list[str]
) -> tuple[list[Element], PhaseCentre]:
    """The files hold the position phase if their phase centres move with the elements."""
    frequencies = np.array([solved.frequency_hz or geometry.carrier_hz for solved in fields])
    places = geometry.wavenumber * geometry.positions() * frequencies[:, None] / geometry.carrier_hz
    centres = np.array([solved.field.centre for solved in fields])
    offsets: dict[PhaseCentre, Real] = {"element": centres, "origin": centres - places}
    misfit = {name: scatter(offsets[name]) / (2 * np.pi) for name in offsets}
    told = min(misfit, key=misfit.__getitem__)
    if given and misfit[given] > 2 * misfit[told] + 0.05:
        warnings.append(
            f'pattern.phase_centre is "{given}", but the files look like "{told}": their phase '
            f"centres fit to {misfit[told]:.2f} wavelengths rms that way, and {misfit[given]:.2f}"
            " this"
        )
    elif misfit[told] > _NEAR:
        warnings.append(
            f"the files' phase centres lie {misfit[told]:.2g} wavelengths rms from the elements; "
            "are the files in the elements' order, and in the array's axes?"
        )
    # What all the files share is the solver's choice of origin, and cancels between channels.
    own = offsets[given or told] - offsets[given or told].mean(axis=0)
    return [Element(s, np.eye(3), c) for s, c in zip(fields, own, strict=True)], given or told


def turn_to_each(
    solved: Solved, boresights: Real, own_boresight: Real, config: PatternConfig
) -> tuple[list[Element], PhaseCentre]:
    """One far field, turned from its own boresight to each of `boresights`, (n, 3)."""
    centre = solved.field.centre
    told: PhaseCentre = "element" if np.linalg.norm(centre) < 2 * np.pi * _NEAR else "origin"
    if (kind := config.phase_centre or told) == "origin" or len(boresights) == 1:
        centre = 0 * centre
    turns = [facing(boresight) @ facing(own_boresight).T for boresight in boresights]
    return [Element(solved, turn, turn @ centre) for turn in turns], kind


def boresight_of(field: FarField) -> Real:
    """The axis that a far field faces. For one that faces none, as a dipole does, it is +y."""
    theta, phi = np.meshgrid(np.arange(2.5, 180, 5), np.arange(0, 360, 5))
    u, axes = unit_vectors(theta.ravel(), phi.ravel())[0], np.vstack([np.eye(3), 0 - np.eye(3)])
    power, on_axis = ((np.abs(field.at(towards)) ** 2).sum(axis=1) for towards in (u, axes))
    leaning = axes @ np.average(u, axis=0, weights=power * np.sin(np.radians(theta.ravel())))
    best = leaning.argmax()
    return np.array(axes[best if leaning[best] > 0.15 and on_axis[best] > power.max() / 4 else 1])
