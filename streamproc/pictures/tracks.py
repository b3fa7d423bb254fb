"""The sources' true paths beside the processor's tracks, for the demo and the `hil` report."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from streamproc.array.aperture import aperture_of
from streamproc.array.geometry import wrap_deg
from streamproc.arraytypes import Real
from streamproc.pictures.panels import GREEN, GREY, RED, legend_below, over_time
from streamproc.simulation import Simulation
from streamproc.simulation.scorecard import Scorecard
from streamproc.simulation.space import angles_of, rotation, unit_vectors

_POINTS = 400
_LEAST_APART_DEG = 0.5


def draw_tracks(axes: Axes, card: Scorecard) -> None:
    """Azimuths over time: in the world or, if the processor is told no attitude, on board."""
    simulation = card.simulation
    flight, middle_deg = simulation.scenario.attitude, simulation.config.scene.look_deg
    is_on_board = flight is not None and not flight.rate_hz
    times_s = np.linspace(0, simulation.time_s(simulation.blocks - 1), _POINTS)

    def turned(angles_deg: ArrayLike) -> Real:
        return middle_deg + wrap_deg(np.subtract(angles_deg, middle_deg))

    def lines(angles_deg: Real, label: str, **style: Any) -> None:
        shown = turned(angles_deg)
        shown[1:][np.abs(np.diff(shown, axis=0)) > 180] = np.nan
        if np.isfinite(shown).any():
            axes.plot(times_s, shown, **style)[0].set_label(label)

    true_deg, mirrored_deg = np.stack([_azimuths(simulation, t, is_on_board) for t in times_s], 1)
    lines(true_deg, "true", color="black", lw=0.8)
    is_apart = np.abs(wrap_deg(mirrored_deg - true_deg)) > _LEAST_APART_DEG
    lines(np.where(is_apart, mirrored_deg, np.nan), "mirror image", color="black", lw=0.8, ls=":")
    if flight and not is_on_board:
        headings_deg = np.array([simulation.motion.true_attitude_deg(t)[2] for t in times_s])
        lines(headings_deg, "heading", color=GREY, ls="--")
    for label, cards, field, colour in (
        ("found", [card], "angles_deg", RED),
        ("beam", [card, *card.further.values()], "wanted_deg", GREEN),
    ):
        points = [
            (simulation.time_s(seq), angle_deg)
            for each in cards
            for seq, estimate in each.estimates.items()
            if (angles_deg := getattr(estimate, field)) is not None
            for angle_deg in turned(np.atleast_1d(angles_deg))
        ]
        if points:
            axes.plot(*np.transpose(points), ".", color=colour, ms=5, mew=0, label=label, zorder=1)
    title = "Sources as seen from the aircraft" if is_on_board else "Sources in the world"
    over_time(axes, card, title, "azimuth, °")
    legend_below(axes, columns=5)


def _azimuths(simulation: Simulation, t_s: float, is_on_board: bool) -> Real:
    """Of each source that is on, and of its image in a level array's plane, (2, sources).

    Such an array cannot tell the two apart, and their azimuths differ once it tilts.
    """
    aircraft = rotation(simulation.motion.true_attitude_deg(t_s))
    u = image = unit_vectors(simulation.angles_deg(t_s), simulation.elevations_deg(t_s))
    if aperture_of(simulation.geometry).is_level:
        up = aircraft @ rotation(simulation.config.array.mounting_deg or (0, 0, 0))[:, 2]
        image = u - 2 * np.outer(u @ up, up)
    azimuths_deg, _ = angles_of(np.array([u, image]) @ (aircraft if is_on_board else np.eye(3)))
    is_on = [source.is_on(t_s) for source in simulation.scenario.source]
    return np.where(is_on, azimuths_deg, np.nan)
