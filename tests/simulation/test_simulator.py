import numpy as np
import pytest

from streamproc import load_config, templates
from streamproc.array.coupling import coupling_from_impedance
from streamproc.array.dipoles import dipole_impedance
from streamproc.messages.types import Acp, Snapshots
from streamproc.simulation import Scenario, Simulation
from tests.simulation.scenes import JAMMER, LINE, WANTED, WAVELENGTH_M, simulate

STRETCHING = LINE | {
    "geometry": "morphing",
    "acp_basis_m": [[[n * 0.01, 0] for n in range(4)]],
    "design_acp": [0.0],
    "acp_error": [0.1],
}
RAMP = {"times_s": [0, 1], "acp": [[0], [1]]}


def reports(simulation):
    """Each telemetry report as (ms it is stamped with, ms of the next block, its value)."""
    waiting, seen = [], []
    for message in simulation.messages():
        if isinstance(message, Acp):
            waiting.append(message)
        else:
            seen += [(a.t_ns // 10**6, message.t_ns // 10**6, a.values[0]) for a in waiting]
            waiting = []
    return seen


def test_samples_have_the_covariance_worked_by_hand():
    block = simulate(block_snapshots=200_000, duration_s=200).block(0).astype(complex)
    jammer = np.array([1, 1j, -1, -1j])  # 30° at half-wave spacing: a quarter turn an element
    expected = 10 * np.ones((4, 4)) + 100 * np.outer(jammer, jammer.conj()) + np.eye(4)
    covariance = block.T @ block.conj() / len(block)
    np.testing.assert_allclose(covariance, expected, atol=0.7)
    np.testing.assert_allclose(np.linalg.eigvalsh(covariance)[:2], 1, atol=0.01)


def test_scores_worked_by_hand():
    truth = simulate().truth(0)
    one_element = np.array([1, 0, 0, 0j])
    assert truth.optimum_db == pytest.approx(10 * np.log10(40))  # the responses are orthogonal
    assert truth.sinr_db(5j * one_element) == pytest.approx(10 * np.log10(10 / 101))
    assert truth.loss_db(np.ones(4, complex)) == pytest.approx(0, abs=1e-9)
    assert truth.null_depth_db(np.array([1, 1, 0, 0j])) == pytest.approx(10 * np.log10(2))
    assert truth.loss_db(np.zeros(4, complex)) > 100


def test_scored_sinr_is_what_the_beam_shows():
    simulation = simulate(
        block_snapshots=100_000,
        duration_s=100,
        source=[WANTED | {"waveform": "qpsk"}, JAMMER | {"angle_deg": 20}],
        coupling={"truth": "dipoles"},
        receivers={"gain_error_db": 1, "phase_error_deg": 10},
    )
    truth, sent = simulation.truth(0), simulation.waveforms.sent(0)[:, 0]
    np.testing.assert_allclose(sent**4, -1, atol=1e-5)
    for w in (truth.optimum_weights, np.array([1, 2, 2, 1j])):
        beam = simulation.block(0) @ w.conj()
        signal = np.vdot(sent, beam) / len(sent) * sent
        measured_db = 10 * np.log10(np.var(signal) / np.var(beam - signal))
        assert truth.sinr_db(w) == pytest.approx(measured_db, abs=0.2)


def test_blocks_depend_on_the_seed_and_not_on_the_order_asked():
    in_order = [message.block for message in simulate().messages()]
    assert len(in_order) == 10
    np.testing.assert_array_equal(simulate().block(7), in_order[7])
    assert not np.allclose(in_order[6], in_order[7])
    assert not np.allclose(simulate(seed=1).block(7), in_order[7])


def test_sources_drift_and_switch():
    moving = JAMMER | {"drift_deg_s": -10, "on_s": 0.3, "off_s": 0.6}
    simulation = simulate(source=[WANTED | {"on_s": 0.1}, moving])
    assert [seq for seq in range(10) if simulation.truth(seq).powers[1]] == [3, 4, 5]
    assert simulation.truth(5).angles_deg[1] == pytest.approx(25)
    assert np.isnan(simulation.truth(0).optimum_db)
    assert np.isnan(simulation.truth(1).null_depth_db(np.ones(4, complex)))


def test_a_scene_may_lack_the_wanted_source_or_all_sources():
    truth = simulate(source=[JAMMER]).truth(0)
    assert np.isnan(truth.sinr_db(np.ones(4, complex)))
    assert truth.null_depth_db(np.array([1, 1, 0, 0j])) == pytest.approx(10 * np.log10(2))
    assert np.var(simulate(source=[]).block(0)) == pytest.approx(1, abs=0.2)


def test_spreads_are_drawn_once_a_seed_and_hidden_from_the_telemetry():
    keys = {"source": [WANTED | {"angle_spread_deg": 5}], "shape": {"spread": [0.5]}}
    runs = [simulate(STRETCHING, seed=seed, **keys) for seed in range(100)]
    angles = [run.truth(0).angles_deg[0] for run in runs]
    acps = [run.truth(0).array.acp[0] for run in runs]
    assert -5 < min(angles) < -4 and 4 < max(angles) < 5
    assert -0.5 < min(acps) < -0.4 and 0.4 < max(acps) < 0.5
    assert runs[0].truth(9).angles_deg[0] == angles[0]
    assert {value for *_, value in reports(runs[0])} == {0}


def test_channel_order_and_masks_follow_the_config():
    truth = simulate(config={"receivers": {"order": [1, 2, 3, 0], "masked": [2]}}).truth(0)
    np.testing.assert_allclose(truth.responses[:, 1], [1j, -1, -1j, 1], atol=1e-9)
    assert truth.optimum_weights[2] == 0


def test_coupling_is_computed_at_the_true_shape():
    simulation = simulate(
        STRETCHING, shape=RAMP, telemetry={"bias": [0.1]}, coupling={"truth": "dipoles"}
    )
    positions_m = np.array(LINE["positions_m"]) + [[n * 0.005, 0] for n in range(4)]
    expected = coupling_from_impedance(dipole_impedance(positions_m, WAVELENGTH_M))
    np.testing.assert_allclose(simulation.truth(5).array.coupling, expected)


def test_a_truth_table_is_interpolated():
    config = load_config(templates.CONFIG, ["coupling.table=none"])
    shape = {"times_s": [0, 0.02], "acp": [[0.5, 1.0], [0.51, 1.0]]}
    keys = {"duration_s": 1, "block_snapshots": 1000, "shape": shape}
    simulation = Simulation(config, Scenario.from_dict(keys | {"coupling": {"truth": "builtin"}}))
    first, middle, last = (simulation.truth(seq).array.coupling for seq in range(3))
    assert np.abs(first - last).max() > 1e-3
    np.testing.assert_allclose(middle, (first + last) / 2, atol=1e-9)


def test_telemetry_has_its_rate_bias_and_noise():
    telemetry = {"rate_hz": 1000, "bias": [0.05], "noise": [0.01]}
    stamped, arrived, values = np.array(
        reports(simulate(STRETCHING, shape=RAMP, telemetry=telemetry))
    ).T
    np.testing.assert_array_equal(stamped, np.arange(901))
    np.testing.assert_array_equal(arrived, np.ceil(stamped / 100) * 100)
    errors = values - stamped / 1000
    assert errors.mean() == pytest.approx(0.05, abs=0.002)
    assert errors.std() == pytest.approx(0.01, rel=0.1)
    assert not reports(simulate(STRETCHING, telemetry={"rate_hz": 0}))
    assert not reports(simulate())


def faulty(**fault):
    fault = {"start_s": 0.2, "end_s": 0.4} | fault
    return simulate(STRETCHING, shape=RAMP, telemetry={"rate_hz": 10}, fault=[fault])


def test_late_telemetry_keeps_its_stamps():
    seen = reports(faulty(kind="late-telemetry", delay_s=0.3))
    delays = sorted((stamped, arrived - stamped) for stamped, arrived, _ in seen)
    assert delays == [(ms, 300 * (ms in (200, 300))) for ms in range(0, 1000, 100)]


def test_frozen_telemetry_repeats_its_value():
    values = [value for *_, value in reports(faulty(kind="frozen-telemetry"))]
    assert values[:5] == pytest.approx([0, 0.1, 0.2, 0.2, 0.4])


def test_dropped_blocks_leave_a_gap():
    messages = faulty(kind="dropped-blocks").messages()
    assert [m.seq for m in messages if isinstance(m, Snapshots)] == [0, 1, 4, 5, 6, 7, 8, 9]


def test_the_optimum_does_without_a_dead_channel():
    fault = {"kind": "dead-channel", "channel": 1, "start_s": 0.2, "end_s": 0.3}
    simulation = simulate(source=[WANTED], fault=[fault])
    assert not simulation.block(2)[:, 1].any()
    assert simulation.block(3)[:, 1].all()
    assert simulation.truth(2).optimum_db == pytest.approx(10 * np.log10(30))


def test_a_seed_gives_the_samples_that_it_gave_in_the_first_release():
    simulation = simulate(
        STRETCHING,
        seed=3,
        source=[WANTED | {"waveform": "qpsk"}, JAMMER | {"angle_spread_deg": 5}],
        shape=RAMP | {"spread": [0.1]},
        telemetry={"noise": [0.01]},
        receivers={"gain_error_db": 1, "phase_error_deg": 10},
    )
    np.testing.assert_allclose(
        simulation.block(7)[50],
        [5.2585 + 5.3513j, -1.8997 + 6.5976j, -2.1782 - 0.2865j, 5.8080 - 6.7348j],
        atol=1e-4,
    )
    assert reports(simulation)[700][2] == pytest.approx(0.69625325)


def test_a_correlator_sends_each_blocks_covariance():
    x = simulate().block(3)
    message = list(simulate(correlator=True).messages())[3]
    assert (message.seq, message.t_ns, message.snapshots) == (3, 300_000_000, 100)
    assert message.matrix[0, 1] == pytest.approx(np.mean(x[:, 0] * x[:, 1].conj()), rel=1e-5)


def test_each_beam_has_its_own_wanted_source():
    scene = {"look_deg": 0, "beams": [{"name": "relay", "look_deg": 30}]}
    simulation = simulate(config={"scene": scene}, source=[WANTED, JAMMER | {"beam": "relay"}])
    one_element = np.array([1, 0, 0, 0j])
    assert simulation.truth(0).sinr_db(one_element) == pytest.approx(10 * np.log10(10 / 101))
    relay = simulation.truth(0, "relay")
    assert relay.sinr_db(one_element) == pytest.approx(10 * np.log10(100 / 11))
    assert relay.snr_db(one_element) == pytest.approx(20)


def test_a_pilot_recurs_across_blocks_with_its_offset(tmp_path):
    pilot = np.exp(1j * np.pi * np.arange(64) ** 2 / 256)
    np.save(tmp_path / "pilot.npy", pilot)
    config = {"pilot": {"file": tmp_path / "pilot.npy", "period_snapshots": 250}}
    simulation = simulate(config=config, source=[WANTED | {"pilot": True, "offset_hz": 31}, JAMMER])
    sent = simulation.waveforms.sent_from(0, 1064)
    turned_back = sent[:, 0] * np.exp(-2j * np.pi * 0.031 * np.arange(1064))
    matches = np.abs(np.correlate(turned_back, pilot))[:1000].reshape(4, 250) / 64
    assert len(set(matches.argmax(axis=1))) == 1
    assert matches.max(axis=1).min() > 0.9
    assert np.abs(np.correlate(sent[:, 1], pilot)).max() / 64 < 0.5
    assert np.var(sent[:, 0]) == pytest.approx(1, abs=0.1)
