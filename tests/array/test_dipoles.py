import numpy as np
import pytest
from scipy.integrate import quad

from streamproc.array.dipoles import dipole_impedance


def pair(spacing_wavelengths):
    return dipole_impedance(np.array([[0.0, 0.0], [0.06 * spacing_wavelengths, 0.0]]), 0.06)


def test_textbook_values():
    z = pair(0.5)
    assert z[0, 0] == z[1, 1] == pytest.approx(73.13 + 42.54j, abs=0.01)
    assert z[0, 1] == z[1, 0] == pytest.approx(-12.53 - 29.93j, abs=0.01)


@pytest.mark.parametrize("d", [0.05, 0.45, 1.3, 7.0])
def test_matches_the_integral_of_field_times_current(d):
    def reaction(z):
        to_ends = np.hypot(d, [z - 0.25, z + 0.25])
        return 30j * np.sum(np.exp(-2j * np.pi * to_ends) / to_ends) * np.cos(2 * np.pi * z)

    assert pair(d)[0, 1] == pytest.approx(quad(reaction, -0.25, 0.25, complex_func=True)[0])
