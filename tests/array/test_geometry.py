import numpy as np
import pytest

from streamproc.array.sectors import field_of_view, sector_grid, shape_offsets
from tests.scenes import HALF_WAVE_M, RADII_M, circle, fixed_array, line, make_config

WING = make_config().array.build()


def test_the_wing_is_two_arcs_that_meet_at_the_splice_element():
    positions = WING.positions([0.45, 1.1])
    assert positions.shape == (23, 3)
    assert positions[9] == pytest.approx([0, 0, 0])
    assert np.linalg.norm(positions[:9] - [0, -0.45, 0], axis=1) == pytest.approx(0.45)
    assert np.linalg.norm(positions[10:] - [0, -1.1, 0], axis=1) == pytest.approx(1.1)
    assert positions[0, 0] == positions[:, 0].min()


@pytest.mark.parametrize("scale", [0.9, 1.0, 1.08])
def test_spacing_scales_with_the_radii(scale):
    gaps = np.linalg.norm(np.diff(WING.positions(scale * RADII_M), axis=0), axis=1)
    assert gaps == pytest.approx(scale * HALF_WAVE_M, rel=2e-4)


def test_a_source_towards_plus_x_leads_in_phase_at_plus_x():
    geometry = make_config(array=line(3)).array.build()
    assert geometry.steering(30.0) == pytest.approx([1, 1j, -1])


def test_a_config_can_give_its_own_basis_for_any_number_of_acps():
    basis = [[[0, 0], [0.1, 0]], [[0, 0.2], [0, 0]], [[0.3, 0], [0, 0.3, 0.1]]]
    array = fixed_array([[0, 0], [0.03, 0]]) | {
        "geometry": "morphing",
        "acp_basis_m": basis,
        "design_acp": [0, 0, 0],
        "acp_error": [0.01, 0.01, 0.01],
    }
    positions = make_config(array=array).array.build().positions([1, 2, 3])
    assert positions == pytest.approx(np.array([[0.9, 0.4, 0], [0.13, 0.9, 0.3]]))


def test_a_line_sees_the_half_plane_of_the_look_direction_and_a_circle_sees_all():
    geometry = make_config(array=line(8)).array.build()
    assert field_of_view(geometry, 10) == pytest.approx((-90, 90))
    assert np.cos(np.radians(np.mean(field_of_view(geometry, 170)))) == pytest.approx(-1)
    assert field_of_view(make_config(array=circle(8)).array.build(), 10) == (-170, 190)


def test_grids_include_their_ends():
    assert sector_grid(10, 1, 0.5).tolist() == [9, 9.5, 10, 10.5, 11]
    assert sector_grid(10, 0, 0.5).tolist() == [10]
    assert shape_offsets(np.array([2.0, 0.0]), 3).tolist() == [[-2, 0], [0, 0], [2, 0]]
    assert shape_offsets(np.zeros(0), 3).shape == (1, 0)
    assert len(shape_offsets(np.ones(16), 3)) == 48
