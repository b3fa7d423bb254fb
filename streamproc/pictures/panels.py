"""The panels of the demo's picture and the hardware-in-the-loop report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from streamproc.arraytypes import Complex, Mask, Real
from streamproc.pictures import views
from streamproc.simulation import Truth
from streamproc.simulation.scorecard import Scorecard
from streamproc.simulation.space import angles_of, unit_vectors

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#c1272d", "#8a8a8a"
_PATTERN_FLOOR_DB = -80.0
_NOTE_WIDTH = 0.04
_NOTE: dict[str, Any] = {"rotation": 90, "va": "bottom", "fontsize": "x-small"}


def legend_below(axes: Axes, columns: int = 4) -> None:
    """Below the axis's label, where it hides no data."""
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.4,
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
    )


def draw_shape(axes: Axes, card: Scorecard) -> None:
    """The array at the start and at the last block scored, with the processor's estimate."""
    assert card.last is not None
    (seq, weights), simulation = card.last, card.simulation
    geometry = simulation.geometry
    shown = views.widest_axes(geometry)

    def points(acp: Real) -> Real:
        return geometry.positions(acp).T[shown]

    if geometry.acp_count:
        start = simulation.motion.true_acp(0.0)
        axes.plot(*points(start), ".", color=GREY, label="true, at the start")
    label = "true, at the end" if geometry.acp_count else "elements"
    end = simulation.truth(seq).array.acp
    axes.plot(*points(end), "o", color="black", fillstyle="none", label=label)
    if geometry.acp_count and weights.estimate.acp is not None:
        axes.plot(*points(weights.estimate.acp), "+", color=BLUE, label="estimated")
    across, up = (f"{'xyz'[axis]}, m" for axis in shown)
    axes.set(title="Array shape", xlabel=across, ylabel=up)
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=6)
    legend_below(axes)


def draw_patterns(axes: Axes, truth: Truth, beams: Mapping[str, tuple[Complex, str]]) -> None:
    """The true gain of each label's (weights, colour), on a path through the true sources."""
    span_deg, on = _azimuth_span(truth), truth.powers > 0
    sources_deg, elevations_deg = angles_of(truth.directions)
    sources_deg = views.within(sources_deg, span_deg)
    # Nulls are narrower than any grid.
    angles_deg = np.union1d(np.linspace(*span_deg, 1441), sources_deg)
    places = np.array([sources_deg, elevations_deg, truth.ranges_m])[:, on]
    through = places if on.any() else np.array([[*truth.look_deg, np.inf]]).T
    cut_deg, cut_m = views.cut_through(angles_deg, *through)
    responses = truth.array.response(unit_vectors(angles_deg, cut_deg), cut_m)
    for label, (w, colour) in beams.items():
        gains_db = truth.gains_db(w, responses)
        axes.plot(angles_deg, gains_db - gains_db.max(), color=colour, label=label, lw=1.2)
    for label, which, colour in _roles(truth):
        for count, index in enumerate(np.flatnonzero(which)):
            at_deg, note = sources_deg[index], _place(elevations_deg[index], truth.ranges_m[index])
            axes.axvline(at_deg, color=colour, ls="--", lw=1, label=None if count else label)
            gaps = (at_deg - sources_deg[on]) / np.ptp(span_deg)
            side = "left" if np.any((gaps > 0) & (gaps < _NOTE_WIDTH)) else "right"
            axes.text(at_deg, _PATTERN_FLOOR_DB + 1, note, color=colour, ha=side, **_NOTE)
    is_level = not cut_deg.any() and np.isinf(cut_m).all()
    axes.set(xlim=span_deg, ylim=(_PATTERN_FLOOR_DB, 3), ylabel="gain, dB from its peak")
    axes.set_xlabel("azimuth, °" + ("" if is_level else ", through each source"))
    axes.grid(alpha=0.3)


def draw_sky(axes: Axes, truth: Truth, w: Complex) -> None:
    """The true gain over azimuth and elevation, at the wanted source's range."""
    array, across = truth.array, _azimuth_span(truth)
    sources_deg, elevations_deg = angles_of(truth.directions)
    up = views.elevation_span(array.geometry, array.to_world.T, elevations_deg)
    grid = unit_vectors(np.linspace(*across, 241), np.linspace(*up, 121)[:, None])
    gains_db = np.array([truth.gains_db(w, array.response(row, truth.aim[1])) for row in grid])
    image = axes.imshow(
        gains_db, "Blues_r", vmin=-50, vmax=0, origin="lower", extent=(*across, *up), aspect="auto"
    )
    axes.figure.colorbar(image, label="gain, dB from the wanted source's")
    for label, which, colour in _roles(truth):
        places = views.within(sources_deg[which], across), elevations_deg[which]
        axes.plot(*places, "o", color=colour, mec="white", label=label, clip_on=False)
    axes.set(xlabel="azimuth, °", ylabel="elevation, °")


def draw_sinr(axes: Axes, card: Scorecard, method: str) -> None:
    axes.plot(card.times_s, card.optimum_db, color="black", ls=":", label="optimum", zorder=3)
    axes.plot(card.times_s, card.sinr_db, color=BLUE, label=method)
    over_time(axes, card, "Output SINR", "dB")


def over_time(axes: Axes, card: Scorecard, title: str, unit: str) -> None:
    simulation = card.simulation
    axes.set(title=title, xlabel="time, s", ylabel=unit)
    axes.set_xlim(0, simulation.time_s(simulation.blocks))
    axes.grid(alpha=0.3)


def _azimuth_span(truth: Truth) -> views.Span:
    array, sources_deg = truth.array, angles_of(truth.directions)[0]
    return views.azimuth_span(array.geometry, array.to_world.T, truth.aim[0], sources_deg)


def _roles(truth: Truth) -> tuple[tuple[str, Mask, str], ...]:
    wanted = (truth.powers > 0) & ~truth.interferers
    return ("wanted", wanted, GREEN), ("interferer", truth.interferers, RED)


def _place(elevation_deg: float, range_m: float) -> str:
    """Nothing for a source that is level and far away."""
    height = f"{abs(elevation_deg):.0f}° {'up' if elevation_deg > 0 else 'down'}"
    parts = [height] * bool(round(elevation_deg)) + [f"{range_m:.2g} m"] * bool(range_m < np.inf)
    return ", ".join(parts)
