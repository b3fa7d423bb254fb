"""A table at a glance: its coverage, |C|, and the differences between neighbours."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from streamproc.array.coupling import CouplingLookup, Table
from streamproc.array.coverage import coverage_faces
from streamproc.array.geometry import Geometry
from streamproc.array.spacing import strain_per_unit
from streamproc.arraytypes import Real
from streamproc.tables.survey import SUGGESTIONS, decibels, find_gaps
from streamproc.text.printable import printable

_FLOOR_DB = -60.0


def draw_table(table: Table, geometry: Geometry, acp_labels: list[str]) -> Figure:
    """States with more than two ACPs are drawn on the plane of the first two."""
    panels = 1 + (geometry.acp_count > 0) + (len(table.names) > 1)
    figure = Figure(figsize=(4.8 * panels, 4.4), dpi=100, layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    if geometry.acp_count:
        _draw_coverage(_plane(axes.pop(0), acp_labels), table, geometry)
    _draw_magnitude(axes.pop(0), table, geometry)
    if axes:
        _draw_gaps(_plane(axes[0], acp_labels), table, geometry)
    return figure


def _plane(axes: Axes, acp_labels: list[str]) -> Axes:
    axes.set_xlabel(acp_labels[0])
    if len(acp_labels) > 1:
        axes.set_ylabel(acp_labels[1])
    else:
        axes.set_yticks([])
    return axes


def _flat(acps: Real, fill: float = 0.0) -> Real:
    """The first two of the last axis's ACPs; `fill` stands in for a missing second."""
    return np.concatenate([acps, np.full_like(acps, fill)], axis=-1)[..., :2]


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)


def _draw_coverage(axes: Axes, table: Table, geometry: Geometry) -> None:
    states, design = _flat(table.acps), _flat(geometry.design_acp)
    margin, scale = _flat(geometry.acp_error, 1.0), _flat(strain_per_unit(geometry), 1.0)
    shown = np.vstack([states - margin, states + margin, design])
    pad = 0.08 * np.ptp(shown, axis=0) + 1e-3 / scale
    x, y = np.meshgrid(*np.linspace(shown.min(axis=0) - pad, shown.max(axis=0) + pad, 400).T)
    normals, limits = coverage_faces(states * scale, margin * scale)
    beyond = (np.stack([x, y], axis=-1) * scale @ normals.T - limits).max(axis=-1)
    axes.contourf(x, y, beyond, levels=[-1e30, 0], colors=["#cfe5f5"])
    axes.plot(*states.T, "o", color="#1f5f96", markersize=4, label="state")
    axes.plot(*design, "+", color="black", markersize=14, label="design")
    axes.fill([], [], color="#cfe5f5", label="covered")
    axes.set_title("Coverage, with the ACP error")
    _legend(axes)


def _draw_magnitude(axes: Axes, table: Table, geometry: Geometry) -> None:
    name = CouplingLookup(geometry, table).at(geometry.design_acp).name or table.names[0]
    levels = decibels(table.matrices[table.names.index(name)])
    image = axes.imshow(levels, vmin=levels.max() + _FLOOR_DB, cmap="magma")
    axes.figure.colorbar(image, label="dB", shrink=0.85)
    axes.set_title(f"|C| of {printable(name)[-32:]}", parse_math=False)
    axes.set(xlabel="from channel", ylabel="into channel")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))


def _draw_gaps(axes: Axes, table: Table, geometry: Geometry) -> None:
    gaps, states = find_gaps(table, geometry), _flat(table.acps)
    lines = LineCollection([states[list(gap.states)] for gap in gaps], cmap="viridis", linewidths=3)
    lines.set_array([gap.difference_db for gap in gaps])
    axes.add_collection(lines)
    axes.figure.colorbar(lines, label="‖ΔC‖ / ‖C‖, dB", shrink=0.85)
    axes.plot(*states.T, "o", color="black", markersize=3)
    worst = _flat(np.array([gap.midpoint for gap in gaps[:SUGGESTIONS]]))
    axes.plot(*worst.T, "X", color="crimson", markersize=9, label="measure here next")
    axes.set_title("Difference between neighbours")
    _legend(axes)
