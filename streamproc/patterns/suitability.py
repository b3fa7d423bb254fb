"""Whether the patterns suit the rest of a config: its sky, its look directions and its coupling."""

import logging
from dataclasses import replace

import numpy as np

from streamproc.array.geometry import Geometry, angles_of, directions
from streamproc.array.sky import Sky
from streamproc.array.tabulated import Tabulated, fields
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.errors import InputError, blaming
from streamproc.patterns.loading import Patterns, read_patterns
from streamproc.patterns.reading import list_files

_STEP_DEG = 2.0
# A look direction this far below the array's best is probably not where it was meant to be.
_DIM = 0.03

_log = logging.getLogger(__name__)
# What was last opened, since a daemon builds its pipeline twice and the files may be large.
_last: list[tuple[object, Tabulated, bool]] = []


def open_table(config: Config, geometry: Geometry) -> Tabulated:
    """As `open_patterns`, but it logs the warnings, and reads unchanged files only once."""
    key: list[object] = [config.model_dump(include={"array", "pattern", "scene"})]
    for path in list_files(config.pattern.files or [])[0]:
        with blaming(path):
            key.append((path, path.stat().st_size, path.stat().st_mtime_ns))
    for last_key, table, is_embedded in list(_last):
        if last_key == key and (config.coupling.table == "none" or not is_embedded):
            return table
    patterns = open_patterns(config, geometry)
    for warning in patterns.warnings:
        _log.warning("%s", warning)
    _last[:] = [(key, patterns.table, patterns.file_boresight is None)]
    return patterns.table


def open_patterns(config: Config, geometry: Geometry) -> Patterns:
    """Read the config's pattern files, and check them against it. Raises `InputError`."""
    patterns = read_patterns(config.pattern, geometry)
    if patterns.file_boresight is None and config.coupling.table != "none":
        raise InputError(
            "a pattern file for each element already holds their coupling, so a table would "
            'count it twice; set coupling.table = "none", or give one lone element\'s pattern'
        )
    u = sky_grid(config.scene.skies(geometry)[0])
    _require_coverage(patterns, u)
    values = fields(patterns.table, u)
    warnings = [*_dim_looks(patterns, config), *_odd_elements(values, patterns)]
    return replace(patterns, warnings=patterns.warnings + warnings)


def sky_grid(sky: Sky) -> Real:
    """Unit vectors, (3, n), over the sky and along its edges."""
    ticks = (
        np.linspace(low, high, int(np.ceil((high - low) / _STEP_DEG)) + 1)
        for low, high in (sky.azimuths_deg, sky.elevations_deg)
    )
    return directions(*(angles.ravel() for angles in np.meshgrid(*ticks)))


def _require_coverage(patterns: Patterns, u: Real) -> None:
    for element in patterns.elements:
        if len(missing := np.flatnonzero(~element.covers(u.T))):
            azimuth, elevation = angles_of(u[:, missing[len(missing) // 2]])
            raise InputError(
                f"{element.solved.path}: covers only part of the searched sky, and has nothing "
                f"at azimuth {azimuth:.0f}°, elevation {elevation:.0f}°, for one; export the "
                "whole sphere, or narrow scene.search_deg and scene.search_elevation_deg"
            )


def _dim_looks(patterns: Patterns, config: Config) -> list[str]:
    looks = np.ascontiguousarray(config.scene.look_directions())
    power = float((np.abs(fields(patterns.table, looks)) ** 2).mean(axis=0).min())
    if power > _DIM or config.array.mounting_deg is not None:
        return []
    return [
        f"the patterns are {-10 * np.log10(max(power, 1e-10)):.0f} dB down in the look direction; "
        "are they in the array's axes, with x right, y forward and z up?"
    ]


def _odd_elements(values: Complex, patterns: Patterns) -> list[str]:
    """Those whose port is the wrong way round, or that are far weaker than the rest."""
    if patterns.file_boresight is not None:
        return []
    warnings = []
    overlaps = values @ values.conj().T
    common = np.linalg.eigh(overlaps)[1][:, -1]
    common *= np.exp(-0.5j * np.angle(common @ common))
    common *= 1 if common.real.sum() > 0 else -1
    if len(flipped := np.flatnonzero(common.real < -0.5 * np.abs(common).mean())):
        warnings.append(
            f"element(s) {', '.join(map(str, flipped)):.100} have the opposite sign to the rest; "
            "if only the solver's ports are reversed, give them 180° in receivers.calibration"
        )
    levels = np.array([np.linalg.norm(each) for each in patterns.table.coefficients])
    if len(weak := np.flatnonzero(levels < 0.25 * np.median(levels))):
        warnings.append(
            f"element(s) {', '.join(map(str, weak)):.100} are over 12 dB weaker than the rest; "
            "were all the files exported in one unit, and for the same input power?"
        )
    return warnings
