"""The panels of the demo's picture and the hardware-in-the-loop report."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from streamproc.array.geometry import wrap_deg
from streamproc.array.sectors import field_of_view
from streamproc.arraytypes import Complex, Real
from streamproc.simulation import Truth
from streamproc.simulation.scorecard import Scorecard
from streamproc.simulation.space import unit_vectors

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#c1272d", "#8a8a8a"
_PATTERN_FLOOR_DB = -80.0


def legend_below(axes: Axes) -> None:
    """Below the axis's label, where it hides no data."""
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.4, ncols=4, frameon=False
    )


def draw_shape(axes: Axes, card: Scorecard) -> None:
    """The array at the start and at the last block scored, with the processor's estimate."""
    assert card.last is not None
    (seq, weights), simulation = card.last, card.simulation
    geometry = simulation.geometry

    if geometry.acp_count:
        start_m = geometry.positions(simulation.motion.true_acp(0.0))
        axes.plot(*start_m.T[:2], ".", color=GREY, label="true, at the start")
    end_m = geometry.positions(simulation.truth(seq).array.acp)
    axes.plot(*end_m.T[:2], "o", color="black", fillstyle="none", label="true, at the end")
    if geometry.acp_count and weights.estimate.acp is not None:
        axes.plot(
            *geometry.positions(weights.estimate.acp).T[:2], "+", color=BLUE, label="estimated"
        )
    axes.set(title="Array shape", xlabel="x, m", ylabel="y, m")
    axes.set_aspect("equal", adjustable="datalim")
    legend_below(axes)


def pattern_angles_deg(truth: Truth) -> Real:
    """The array's field of view or, if a source lies outside it, the whole circle."""
    low, high = field_of_view(truth.array.geometry, truth.look_deg[0])
    if np.any((truth.angles_deg - low) % 360 > high - low):
        low, high = truth.look_deg[0] - 180, truth.look_deg[0] + 180
    return np.linspace(low, high, 1441)


def draw_patterns(axes: Axes, truth: Truth, beams: Mapping[str, tuple[Complex, str]]) -> None:
    """The true gain of each label's (weights, colour), with the true sources marked."""
    grid_deg = pattern_angles_deg(truth)
    middle_deg = grid_deg.mean()
    sources_deg = middle_deg + wrap_deg(truth.angles_deg - middle_deg)
    # Nulls are narrower than any grid.
    angles_deg = np.union1d(grid_deg, sources_deg)
    for label, (w, colour) in beams.items():
        gains_db = truth.gains_db(w, truth.array.response(unit_vectors(angles_deg)))
        axes.plot(angles_deg, gains_db - gains_db.max(), color=colour, label=label, lw=1.2)
    wanted = (truth.powers > 0) & ~truth.interferers
    for label, which, colour in (("wanted", wanted, GREEN), ("interferer", truth.interferers, RED)):
        for index, angle_deg in enumerate(sources_deg[which]):
            axes.axvline(angle_deg, color=colour, ls="--", lw=1, label=None if index else label)
    axes.set_xlim(grid_deg[0], grid_deg[-1])
    axes.set_ylim(_PATTERN_FLOOR_DB, 3)
    axes.set(xlabel="angle, degrees", ylabel="gain, dB from its peak")
    axes.grid(alpha=0.3)


def draw_sinr(axes: Axes, card: Scorecard, method: str) -> None:
    axes.plot(card.times_s, card.optimum_db, color="black", ls=":", label="optimum", zorder=3)
    axes.plot(card.times_s, card.sinr_db, color=BLUE, label=method)
    over_time(axes, card, "Output SINR", "dB")


def over_time(axes: Axes, card: Scorecard, title: str, unit: str) -> None:
    simulation = card.simulation
    axes.set(title=title, xlabel="time, s", ylabel=unit)
    axes.set_xlim(0, simulation.time_s(simulation.blocks))
    axes.grid(alpha=0.3)
