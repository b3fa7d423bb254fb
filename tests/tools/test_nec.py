import shutil

import numpy as np
import pytest

from streamproc.array.coupling import coupling_from_impedance
from streamproc.array.dipoles import dipole_impedance
from streamproc.tables import open_table
from streamproc.tables.builtin import WING
from tools.coupling import benefit, nec

pytestmark = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")


@pytest.mark.parametrize(("radius", "tolerance"), [(1e-3, 0.08), (1e-10, 0.02)])
def test_mutual_impedances_approach_induced_emf_as_the_wire_thins(radius, tolerance):
    positions = np.array([[0.0, 0.0], [0.45, 0.0], [0.9, 0.3]])
    mutual = ~np.eye(3, dtype=bool)
    expected = dipole_impedance(positions, 1)[mutual]
    assert nec.impedance(positions, radius)[mutual] == pytest.approx(expected, rel=tolerance)


def test_dipoles_far_apart_receive_the_steering_vector():
    currents = nec.received(np.array([[0.0, 0.0], [100.25, 0.0]]), np.array([0.0, 90.0]))
    assert np.abs(currents) == pytest.approx(1, abs=0.01)
    assert currents[1] / currents[0] == pytest.approx([1, 1j], abs=0.01)


def test_the_builtin_table_is_the_solvers_and_predicts_the_received_currents():
    wing, angles_deg = WING.build(), np.array([-20.0, 10.0, 50.0])
    table = open_table("builtin", wing).table
    acp, c = table.acps[7], table.matrices[7]
    positions = wing.positions(acp) / wing.wavelength_m
    assert c == pytest.approx(coupling_from_impedance(nec.impedance(positions)), abs=1e-4)

    currents, a = nec.received(positions, angles_deg), wing.steering(angles_deg, acp)
    assert nec.unexplained(a, currents).min() > 5e-3
    assert nec.unexplained(c @ a, currents).max() < 1e-5


def test_interpolating_a_coarse_table_brings_it_closer_to_the_truth(tmp_path):
    coarse = {"table": benefit.thinned_table(tmp_path, 4)}
    assert len(open_table(coarse["table"], WING.build()).table.names) == 16
    trial = benefit.draw_trial(np.random.default_rng(0), np.array([0.493, 0.985]), "paper")
    none, nearest, interpolated = (
        benefit.response_error_db(benefit.configure(coupling, "paper", "smi"), [trial])
        for coupling in ({"table": "none"}, coarse, {**coarse, "lookup": "interpolate"})
    )
    assert interpolated + 6 < nearest < none - 6
