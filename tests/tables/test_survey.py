import itertools

import numpy as np
import pytest

from streamproc.array.coupling import Table
from streamproc.config.array import ArrayConfig
from streamproc.pictures.table import draw_table
from streamproc.tables.builtin import WING
from streamproc.tables.survey import describe, find_gaps


def table_of(acps, channels=23):
    acps = np.array(acps, dtype=float)
    matrices = np.array([np.eye(channels) * np.exp(1j * acp.sum()) for acp in acps])
    return Table(tuple(rf"$\bad{{{n}$.s23p" for n in range(len(acps))), acps, matrices)


def test_a_grids_neighbours_lie_along_its_lines_and_the_widest_gap_comes_first():
    table = table_of(list(itertools.product([0.45, 0.46, 0.54], [0.99, 1.0])))
    gaps = find_gaps(table, WING.build())
    assert len(gaps) == 7
    assert gaps[0].midpoint[0] == pytest.approx(0.5)
    assert gaps[0].difference_db == pytest.approx(20 * np.log10(2 * np.sin(0.04)))


def test_a_hole_at_the_edge_of_scattered_states_is_found():
    table = table_of([(0.54, 0.9), (0.54, 1.08), (0.5, 0.99), (0.48, 0.99)])
    assert find_gaps(table, WING.build())[0].midpoint == pytest.approx([0.54, 0.99])


def test_states_with_another_nearly_between_them_are_not_neighbours():
    table = table_of([(0.54, 0.9), (0.54, 1.08), (0.535, 0.99), (0.48, 0.99)])
    assert (0, 1) not in [gap.states for gap in find_gaps(table, WING.build())]


def test_the_report_says_when_the_design_shape_is_not_covered():
    report = describe(table_of([(0.4, 0.8), (0.45, 0.9)]), WING.build(), ["R1", "R2"])
    assert report[0].startswith("2 states on a line")
    assert any("design shape is outside" in line for line in report)


@pytest.mark.parametrize(("acp_count", "states", "panels"), [(1, 3, 3), (2, 1, 2), (3, 6, 3)])
def test_any_layout_is_drawn_and_names_stay_text(acp_count, states, panels):
    rng = np.random.default_rng(0)
    geometry = ArrayConfig(
        geometry="morphing",
        carrier_hz=5e9,
        sample_rate_hz=1e6,
        positions_m=[(0, 0), (0.03, 0)],
        acp_basis_m=rng.uniform(0, 0.01, (acp_count, 2, 2)).tolist(),
        design_acp=[0.0] * acp_count,
        acp_error=[0.0] * acp_count,
    ).build()
    table = table_of(rng.uniform(-1, 1, (states, acp_count)), 2)
    figure = draw_table(table, geometry, ["a", "b", "c"][:acp_count])
    figure.draw_without_rendering()
    titles = [axes.get_title() for axes in figure.axes if axes.get_title()]
    assert len(titles) == panels
    assert titles[1].startswith(r"|C| of $\bad{")
