import numba
import numpy as np
import pytest

from streamproc.array.tabulated import field, fields, no_table, tabulate

THETA, PHI = np.radians(np.meshgrid(np.arange(0, 181, 5), np.arange(0, 360, 4), indexing="ij"))
GRID = np.array([np.sin(THETA) * np.cos(PHI), np.sin(THETA) * np.sin(PHI), np.cos(THETA)])
CENTRE = np.array([1.0, -2.0, 0.5])


def smooth(u):
    return np.exp(1j * np.tensordot(CENTRE, u, 1))


def somewhere():
    u = np.c_[np.random.default_rng(0).standard_normal((3, 200)), np.eye(3), 0 - np.eye(3)]
    u = np.c_[u, [1e-4, -1e-4, 1], [-1e-9, 1, 0], [1, -1e-18, 0]]
    return u / np.linalg.norm(u, axis=0)


@numba.njit
def with_slopes(table, ux, uy, uz):
    return field(table, 0, ux, uy, uz)


def test_values_and_slopes_are_right_everywhere_and_at_the_poles():
    table, u = tabulate(smooth(GRID)[None], np.zeros(1, int)), somewhere()
    found = np.array([with_slopes(table, *each) for each in u.T]).T
    assert found[0] == pytest.approx(smooth(u), abs=3e-5)
    assert found[1:] == pytest.approx(
        1j * (CENTRE[:, None] - u * (CENTRE @ u)) * smooth(u), abs=1e-2
    )
    assert np.isnan(with_slopes(table, np.nan, 0.0, np.nan)[0])


def test_a_theta_component_changes_sign_over_the_pole():
    dipole = np.cos(THETA) * np.cos(PHI)
    table, u = tabulate(np.array([0 * dipole, dipole]), np.array([1, 0])), somewhere()
    expected = u[2] * np.cos(np.arctan2(u[1], u[0]))
    assert fields(table, u) == pytest.approx(np.array([expected, 0 * expected]), abs=1e-5)


def test_an_empty_table_needs_no_compiling_of_its_own():
    assert numba.typeof(no_table()) == numba.typeof(tabulate(smooth(GRID)[None], [0]))
