import shutil

import numpy as np
import pytest

from streamproc.array.coupling import coupling_from_impedance
from streamproc.array.dipoles import dipole_impedance
from streamproc.tables import open_table
from streamproc.tables.builtin import WING
from tools.coupling import nec

pytestmark = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")


def test_very_thin_dipoles_agree_with_induced_emf():
    positions = np.array([[0.0, 0.0], [0.45, 0.0], [0.9, 0.3]])
    assert nec.impedance(positions, 1e-10) == pytest.approx(
        dipole_impedance(positions, 1), rel=0.05
    )


def test_the_builtin_table_is_the_solvers_and_predicts_the_received_currents():
    wing = WING.build()
    table = open_table("builtin", wing).table
    acp, c = table.acps[7], table.matrices[7]
    positions = wing.positions(acp) / wing.wavelength_m
    z = nec.impedance(positions)
    assert c == pytest.approx(coupling_from_impedance(z), abs=1e-4)

    currents = nec.received(positions, np.diagonal(z).conj(), np.array([50.0]))[:, 0]
    a = wing.steering(50.0, acp)
    coupled, bare = (np.linalg.lstsq(v[:, None], currents)[1][0] for v in (c @ a, a))
    assert coupled < bare / 100
