import numpy as np
import pytest

from streamproc import load_config, templates
from streamproc.messages.types import Attitude
from streamproc.simulation import Scenario, Simulation
from tests.patterns.solvers import antenna, ffd
from tests.simulation.scenes import JAMMER, LINE, WANTED, WAVELENGTH_M, simulate

QUARTER_TURNS = [1, 1j, -1, -1j]


def response(source, array=LINE, **keys):
    return simulate(array, source=[WANTED | source], **keys).truth(0).responses[:, 0]


@pytest.mark.parametrize(
    ("attitude", "mounting", "angle_deg", "elevation_deg"),
    [
        ([0, 0, 0], [0, 0, 0], 90, 60),
        ([0, 0, 40], [0, 0, 0], 70, 0),  # turned right, the nose is nearer the source
        ([30, 0, 0], [0, 0, 0], 0, -90),  # the right wing dips towards a source below
        ([0, 90, 0], [0, 0, 0], 30, 0),  # the line is the axis of pitch
        ([0, 0, 0], [0, 0, 90], 120, 0),
        ([0, 30, 0], [0, 0, -90], 0, 90),  # mounted along the fuselage, it rises with the nose
        ([90, 60, 90], [0, 0, 0], 0, -90),  # yaw, then pitch, then roll
    ],
)
def test_each_source_is_thirty_degrees_right_of_broadside(
    attitude, mounting, angle_deg, elevation_deg
):
    source = {"angle_deg": angle_deg, "elevation_deg": elevation_deg}
    array = LINE | {"mounting_deg": mounting}
    seen = response(source, array, attitude={"angles_deg": [attitude]})
    np.testing.assert_allclose(seen, QUARTER_TURNS, atol=1e-9)


def test_a_near_source_sends_a_sphere_that_each_element_sees_from_its_own_side():
    distances_m = np.hypot(2.0, np.arange(4) * WAVELENGTH_M / 2)
    sphere = 2 / distances_m * np.exp(2j * np.pi * (2 - distances_m) / WAVELENGTH_M)
    np.testing.assert_allclose(response({"range_m": 2}), sphere)
    patches = response({"range_m": 2}, pattern={"cosine_exponent": 3})
    np.testing.assert_allclose(patches, sphere * (2 / distances_m) ** 3)


def test_the_configs_elements_are_true_unless_the_scenario_has_its_own():
    config, side = {"pattern": {"cosine_exponent": 2}}, {"angle_deg": 60}
    np.testing.assert_allclose(abs(response(side, config=config)), 0.25)
    np.testing.assert_allclose(abs(response(side, config=config, pattern={})), 1)
    assert not response({"angle_deg": 100}, config=config).any()


def test_the_wings_patches_face_away_from_their_rings_centres():
    config = load_config(templates.CONFIG)
    keys = {"duration_s": 1, "source": [WANTED], "pattern": {"cosine_exponent": 1}}
    gains = abs(Simulation(config, Scenario.from_dict(keys)).truth(0).responses[:, 0])
    half_m = 299_792_458 / 5e9 / 2
    np.testing.assert_allclose(gains[[0, 9, 22]], np.cos([9 * half_m / 0.5, 0, 13 * half_m]))


def attitudes(**keys):
    flight = {"times_s": [0, 1], "angles_deg": [[0, 0, 0], [10, 0, 400]], "rate_hz": 10}
    messages = simulate(attitude=flight | keys.pop("flight", {}), **keys).messages()
    return np.array([message for message in messages if isinstance(message, Attitude)])


def test_attitude_is_reported_as_autopilots_do_with_its_bias_and_noise():
    reports = attitudes(flight={"bias_deg": [0, 2, 0]})
    np.testing.assert_allclose(reports[[4, 5]], [[4e8, 4, 2, 160], [5e8, 5, 2, -160]])
    looping = attitudes(flight={"angles_deg": [[0, 0, 0], [0, 200, 0]]})
    np.testing.assert_allclose(looping[6], [6e8, -180, 60, -180])
    noisy = attitudes(flight={"rate_hz": 1000, "noise_deg": [0, 0.5, 0]})
    assert noisy[:, 2].std() == pytest.approx(0.5, rel=0.1)


def test_telemetry_faults_spoil_the_attitude():
    fault = {"start_s": 0.2, "end_s": 0.4}
    frozen = attitudes(fault=[fault | {"kind": "frozen-telemetry"}])
    np.testing.assert_allclose(frozen[:5, 1], [0, 1, 2, 2, 4])
    dropped = attitudes(fault=[fault | {"kind": "dropped-telemetry", "stream": "attitude"}])
    np.testing.assert_allclose(dropped[:3, 0], [0, 1e8, 4e8])


def test_elevations_drift_and_ranges_spread():
    source = JAMMER | {"elevation_deg": -20, "elevation_drift_deg_s": 10}
    source |= {"range_m": 3, "range_spread_m": 1}
    truths = [simulate(source=[source], seed=seed).truth(5) for seed in range(50)]
    assert truths[0].elevations_deg == pytest.approx([-15])
    ranges_m = np.sort([truth.ranges_m[0] for truth in truths])
    assert 2 < ranges_m[0] < 2.3 and 3.7 < ranges_m[-1] < 4


def test_a_solvers_file_gives_the_elements_their_pattern(tmp_path):
    upright_dipole = antenna(moment=(0, 0, 1), faces=(0, 0, 0))
    (tmp_path / "one.ffd").write_text(ffd(upright_dipole, frequencies=[1e9]))
    pattern = {"files": [tmp_path / "one.ffd"], "file_boresight": [0, 1, 0]}
    level, raised = (
        response({"angle_deg": angle_deg, "elevation_deg": elevation_deg}, pattern=pattern)
        for angle_deg, elevation_deg in ((0, 0), (90, 60))
    )
    np.testing.assert_allclose(raised / level, 0.5 * np.array(QUARTER_TURNS), atol=1e-3)
