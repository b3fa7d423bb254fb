"""What a set of patterns means for the array, in words and figures."""

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.array.tabulated import fields
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.patterns.loading import Patterns
from streamproc.patterns.suitability import sky_grid

FLOOR_DB = -99.0


def decibels(power: Real) -> Real:
    return np.asarray(10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10))))


def departure(values: Complex) -> Real:
    """The share of each direction's response that identical elements would not give, (…,).

    `values` is (elements, …).
    """
    power = np.maximum((np.abs(values) ** 2).mean(axis=0), 1e-30)
    return np.asarray(values.var(axis=0) / power)


def describe(patterns: Patterns, config: Config, geometry: Geometry) -> list[str]:
    solved = [element.solved for element in patterns.elements]
    if patterns.file_boresight is None:
        files = f"{len(solved)}, one for each: {solved[0].path.name} to {solved[-1].path.name}"
    else:
        axis = ", ".join(f"{part:g}" for part in patterns.file_boresight)
        files = f"{solved[0].path.name} for all, turned from [{axis}] to each boresight"
    stated = sorted({each.frequency_hz for each in solved if each.frequency_hz})
    frequency = ", ".join(f"{hz / 1e6:g} MHz" for hz in stated) or "not stated, so not checked"
    sky = config.scene.skies(geometry)[0]
    values = fields(patterns.table, sky_grid(sky))
    power = (np.abs(values) ** 2).mean(axis=0)
    unlike = decibels(np.array(np.average(departure(values), weights=power + 1e-30)))
    offsets = np.linalg.norm([element.centre for element in patterns.elements], axis=1) / 2 / np.pi
    keys = config.pattern
    lines = {
        "Patterns": files,
        "Frequency": frequency,
        "Steps": f"{max(each.field.step_deg for each in solved):g}°",
        "Polarisation": f"{patterns.polarisation}{_origin(keys.polarisation)}, which holds "
        f"{patterns.co_polar_share:.0%} of the power",
        "Phase centre": f"{patterns.phase_centre}{_origin(keys.phase_centre)}; the fitted centres "
        f"are within {offsets.max():.2f} wavelengths of the elements",
        "Searched sky": "azimuth {:g}° to {:g}°, elevation {:g}° to {:g}°, all covered".format(
            *sky.azimuths_deg, *sky.elevations_deg
        ),
        "Level there": f"{decibels(power).min():.1f} to {decibels(power).max():.1f} dB",
        "Differences": f"{unlike:.1f} dB of a response is unlike that of identical elements"
        if unlike > -90
        else "none",
    }
    return [f"{name + ':':14}{text}" for name, text in lines.items()]


def _origin(given: str | None) -> str:
    return "" if given else " (told from the files)"
