"""The figures of a recording's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from streamproc.array.geometry import wrap_deg
from streamproc.array.sectors import field_of_view
from streamproc.arraytypes import Real
from streamproc.pictures.panels import BLUE, GREEN, GREY, ORANGE, RED, legend_below
from streamproc.recordings.findings.history import Point
from streamproc.recordings.findings.levels import Levels
from streamproc.recordings.findings.sources import Moment, wanted_index
from streamproc.recordings.findings.survey import BeamSurvey, Survey

_STATE_COLOURS = {"ok": GREEN, "degraded": ORANGE, "held": RED}
_LEAST_SPAN = 6.0
_PATTERN_FLOOR_DB, _MAP_FLOOR_DB = -80.0, -50.0


def draw_history(beam: BeamSurvey, duration_s: float) -> Figure:
    """Whatever the method estimated over time, above the state."""
    points = beam.history.points
    panels = [
        (field, label)
        for field, label in (
            ("angles_deg", "azimuth, °"),
            ("elevations_deg", "elevation, °"),
            ("powers_db", "dB over noise"),
        )
        if any(np.any(getattr(point.estimate, field)) for point in points)
    ]
    sinr_db = np.array([point.estimate.sinr_db for point in points], dtype=float)
    heights = [2.0 if label.startswith("azimuth") else 1.2 for _, label in panels]
    heights += [1.2] * bool(np.isfinite(sinr_db).any()) + [0.25]
    figure = _figure(sum(heights) + 1)
    rows = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for axes, (field, label) in zip(rows, panels, strict=False):
        _draw_sources(axes, points, field)
        _tidy_over_time(axes, label)
    if panels:
        rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    if np.isfinite(sinr_db).any():
        rows[-2].plot([point.time_s for point in points], sinr_db, ".-", color=BLUE, lw=1, ms=3)
        _tidy_over_time(rows[-2], "beam's SINR, dB")
    edges_s = [*(point.time_s for point in points), duration_s]
    for state, colour in _STATE_COLOURS.items():
        is_so = np.array([point.state == state for point in points], dtype=float)
        if is_so.any():
            rows[-1].stairs(is_so, edges_s, fill=True, color=colour, label=state)
    rows[-1].set(xlim=(0, duration_s), ylim=(0, 1), yticks=[], xlabel="time, s")
    rows[-1].set_ylabel("state", rotation=0, ha="right", va="center")
    legend_below(rows[-1])
    return figure


def draw_pattern(moment: Moment) -> Figure:
    """A cut through the wanted source and, if others lie above or below it, a map."""
    azimuth_deg, elevation_deg = moment.aim_deg
    low, high = field_of_view(moment.manifold.geometry, azimuth_deg)
    rows = [row for row in moment.sources if np.isfinite(row.azimuth_deg)]
    sources_deg = np.array([row.azimuth_deg for row in rows])
    if moment.to_array is not None or np.any((sources_deg - low) % 360 > high - low):
        low, high = -180.0, 180.0
    middle_deg = (low + high) / 2
    sources_deg = middle_deg + wrap_deg(sources_deg - middle_deg)
    on_cut = [abs(row.elevation_deg - elevation_deg) <= 1 for row in rows]
    has_map = not all(on_cut)
    figure = _figure(8 if has_map else 3.8)
    cut, *sky = figure.subplots(1 + has_map, squeeze=False)[:, 0]

    angles_deg = np.union1d(np.linspace(low, high, 1441), sources_deg)  # nulls are narrow
    gains_db = moment.pattern_db(angles_deg, elevation_deg)
    cut.plot(angles_deg, gains_db, color=BLUE, lw=1.2, label=f"at {elevation_deg:z.0f}° elevation")
    cut.set(xlim=(low, high), ylim=(_PATTERN_FLOOR_DB, max(gains_db.max(), 0) + 3))
    _tidy(cut, "gain over the beam's aim, dB", "azimuth, °")
    for axes in sky:
        grid = np.meshgrid(np.linspace(low, high, 181), np.linspace(-90, 90, 91))
        gains_db = moment.pattern_db(*grid)
        mesh = axes.pcolormesh(*grid, gains_db, vmin=_MAP_FLOOR_DB, vmax=0, cmap="Greys_r")
        figure.colorbar(mesh, label="gain over the beam's aim, dB")
        axes.set(xlabel="azimuth, °", ylabel="elevation, °")
    labels = {True: "wanted", False: "interferer"}
    for row, at_deg, is_on_cut in zip(rows, sources_deg, on_cut, strict=True):
        colour = GREEN if row.is_wanted else RED
        if is_on_cut:
            cut.axvline(at_deg, color=colour, ls="--", lw=1, label=labels.pop(row.is_wanted, None))
        for axes in sky:
            axes.plot(at_deg, row.elevation_deg, "o", color=colour, fillstyle="none", ms=11, mew=2)
    legend_below(cut)
    return figure


def draw_spectra(survey: Survey, beam: BeamSurvey) -> Figure:
    """As densities, so that a beam of a narrower band can lie over its input."""
    config, figure = survey.config, _figure(3.8)
    axes = figure.subplots()
    for levels, rate_hz, centre_hz, colour, label in (
        (survey.input, config.array.sample_rate_hz, 0.0, GREY, "before: the average channel"),
        (beam.levels, config.beam_rate_hz, config.band.offset_hz, BLUE, "after: the beam"),
    ):
        density_db = _density_db(levels, rate_hz)
        hz = centre_hz + np.fft.fftshift(np.fft.fftfreq(len(density_db), 1 / rate_hz))
        axes.plot(hz, density_db, color=colour, lw=1, label=label)
    low, high = axes.get_ylim()
    axes.set_ylim(max(min(low, high - 20), high - 120), high)
    axes.set_xmargin(0)
    axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    _tidy(axes, "power density, dB/Hz", "frequency from the recording's centre")
    legend_below(axes)
    return figure


def draw_channels(survey: Survey) -> Figure:
    """Each channel's power and, if there are samples, its spectrum."""
    figure, powers = _figure(3.4), survey.channel_powers
    bars, *maps = figure.subplots(1, 1 + bool(survey.input.segments), squeeze=False)[0]
    shares = survey.updates_used / survey.beams[None].history.states.total()
    with np.errstate(all="ignore"):
        levels_db = np.nan_to_num(10 * np.log10(powers / np.median(powers)), nan=-60).clip(-60, 60)
    for chosen, colour, label in (
        (shares == 1, BLUE, "always used"),
        ((shares > 0) & (shares < 1), ORANGE, "sometimes"),
        (shares == 0, RED, "never"),
    ):
        if chosen.any():
            bars.plot(np.flatnonzero(chosen), levels_db[chosen], "o", color=colour, label=label)
    bars.set_ylim(min(levels_db.min() - 1, -3), max(levels_db.max() + 1, 3))
    bars.xaxis.set_major_locator(MaxNLocator(integer=True))
    _tidy(bars, "power over the median, dB", "channel")
    legend_below(bars)
    for axes in maps:
        spectra, half_hz = survey.input.spectra, survey.config.array.sample_rate_hz / 2
        with np.errstate(all="ignore"):
            excess_db = 10 * np.log10(spectra / np.median(spectra, axis=1, keepdims=True))
        extent = (-0.5, len(powers) - 0.5, -half_hz, half_hz)
        image = axes.imshow(
            excess_db.clip(-10, 10), "RdBu_r", vmin=-10, vmax=10, extent=extent, origin="lower",
            aspect="auto", interpolation="nearest",
        )  # fmt: skip
        figure.colorbar(image, label="spectrum over the median, dB")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(EngFormatter("Hz"))
        axes.set_xlabel("channel")
    return figure


def _draw_sources(axes: Axes, points: list[Point], field: str) -> None:
    found: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
    for time_s, _, estimate in points:
        if (values := getattr(estimate, field)) is not None:
            wanted = wanted_index(estimate)
            for index, value in enumerate(values):
                found[index == wanted].append((time_s, value))
    size = 6 if len(points) < 100 else 2.5
    for is_wanted, colour, label in ((False, RED, "interferer"), (True, GREEN, "wanted")):
        if found[is_wanted]:
            marker = "o" if is_wanted else "x"
            axes.plot(*np.transpose(found[is_wanted]), marker, color=colour, ms=size, label=label)


def _density_db(levels: Levels, rate_hz: float) -> Real:
    with np.errstate(divide="ignore"):
        density_db: Real = 10 * np.log10(levels.spectra.mean(axis=1) / rate_hz)
    return density_db


def _figure(height: float) -> Figure:
    return Figure(figsize=(11, height), dpi=110, layout="constrained")


def _tidy_over_time(axes: Axes, label: str) -> None:
    """With room enough that the estimates' noise does not look like change."""
    low, high = axes.get_ylim()
    room = max(0.1 * (high - low), (_LEAST_SPAN - (high - low)) / 2)
    axes.set_ylim(low - room, high + room)
    _tidy(axes, label)


def _tidy(axes: Axes, up: str, along: str = "") -> None:
    axes.set(xlabel=along, ylabel=up)
    axes.grid(alpha=0.3)
