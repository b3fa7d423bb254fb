"""The elements' patterns at a glance: their level over the sky, and how the elements differ."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from streamproc.array.geometry import Geometry, angles_of, directions
from streamproc.array.manifold import Manifold
from streamproc.array.sky import Sky
from streamproc.arraytypes import Complex, Real
from streamproc.patterns.survey import decibels, departure

_RANGE_DB = 40.0


def draw_patterns(geometry: Geometry, sky: Sky, look: Real) -> Figure:
    """Two maps of the sky, and each element along the cut in azimuth through `look`, (3,)."""
    figure = Figure(figsize=(12, 7.4), dpi=100, layout="constrained")
    (level, unlike), (gain, phase) = figure.subplots(2, 2, sharex=True)
    azimuths, elevations = np.meshgrid(np.linspace(-180, 180, 121), np.linspace(-90, 90, 61))
    values = _fields(geometry, azimuths, elevations)
    level_db = decibels((np.abs(values) ** 2).mean(axis=0))
    top_db = float(level_db.max())
    unlike_db = np.where(level_db > top_db - _RANGE_DB, decibels(departure(values)), np.nan)
    maps = (
        (level, level_db, top_db, "magma", "Mean co-polar level"),
        (unlike, unlike_db, 0.0, "viridis", "Share unlike identical elements"),
    )
    for axes, levels, top, colours, title in maps:
        mesh = axes.pcolormesh(
            azimuths, elevations, levels, vmin=top - _RANGE_DB, vmax=top, cmap=colours
        )
        mesh.set_rasterized(True)
        figure.colorbar(mesh, label="dB")
        axes.set(title=title, ylabel="elevation (°)", yticks=range(-90, 91, 30), ylim=(-90, 90))
        _mark(axes, sky, look)
    level.legend(loc="lower left", framealpha=0.6)
    _draw_cuts(gain, phase, geometry, float(angles_of(look)[1]))
    return figure


def _fields(geometry: Geometry, azimuths_deg: Real, elevations_deg: Real | float) -> Complex:
    """(elements, …): the model's response without the phase of the positions."""
    path_m = np.tensordot(geometry.positions(), directions(azimuths_deg, elevations_deg), 1)
    response = Manifold.uncoupled(geometry).response(azimuths_deg, elevations_deg)
    return np.asarray(response * np.exp(-1j * geometry.wavenumber * path_m))


def _mark(axes: Axes, sky: Sky, look: Real) -> None:
    x, y = np.take(sky.azimuths_deg, [0, 1, 1, 0, 0]), np.take(sky.elevations_deg, [0, 0, 1, 1, 0])
    for turn in (0, -360, 360):
        axes.plot(x + turn, y, "--", color="cyan", label=None if turn else "searched")
    axes.plot(*angles_of(look), "P", color="white", markeredgecolor="black", ms=10, label="look")


def _draw_cuts(gain: Axes, phase: Axes, geometry: Geometry, elevation_deg: float) -> None:
    azimuths = np.linspace(-180, 180, 361)
    values = _fields(geometry, azimuths, elevation_deg)
    levels_db = decibels(np.abs(values) ** 2)
    floor_db = levels_db.max() - _RANGE_DB
    leads = np.where(levels_db > floor_db, np.angle(values * values.mean(axis=0).conj()), np.nan)
    leads[:, 1:][np.abs(np.diff(leads)) > np.pi] = np.nan
    colours = ScalarMappable(Normalize(0, len(values) - 1), colormaps["turbo"])
    for axes, curves in ((gain, levels_db), (phase, np.degrees(leads))):
        axes.set_prop_cycle(color=list(colours.to_rgba(np.arange(len(values)))))
        axes.plot(azimuths, curves.T, linewidth=0.9)
        axes.set(xlabel="azimuth (°)", xlim=(-180, 180), xticks=range(-180, 181, 60))
        axes.grid(alpha=0.3)
        axes.figure.colorbar(colours, ax=axes, label="element", ticks=MaxNLocator(integer=True))
    gain.set(title=f"Each element at elevation {elevation_deg:.0f}°", ylabel="level (dB)")
    gain.set_ylim(max(floor_db, levels_db.min() - 1), levels_db.max() + 1)
    phase.set(title="Phase against the elements' mean", ylabel="phase (°)")
    low_deg, high_deg = phase.get_ylim()
    phase.set_ylim(min(low_deg, -1), max(high_deg, 1))  # or rounding would fill the plot
