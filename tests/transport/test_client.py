"""The bundled client, and the launcher of private daemons."""

import numpy as np
import pytest

from streamproc.config import load_config
from streamproc.errors import InputError
from streamproc.messages.results import Estimate, Weights
from streamproc.rig.launch import launch, on_free_ports
from streamproc.transport import wire
from streamproc.transport.client import Link, NoAnswerError
from tests.daemon.harness import PATIENCE_S, in_thread, make_config, saved


def test_a_round_trip_and_the_view_behind_it(client):
    block = client.block()
    with Link(client.config) as link:
        assert link.inspect(PATIENCE_S)[1] is None
        reader = link.listen()
        link.send_acp(0, [0.51, 1.0])
        link.send_block(5, 9, block)
        weights = link.receive(reader, PATIENCE_S)
        status, view = link.inspect(PATIENCE_S)
    assert (weights.seq, weights.t_ns, status["weights"]["seq"]) == (5, 9, 5)
    assert weights.acp.tolist() == view.acp.tolist() == [0.51, 1.0]
    np.testing.assert_array_equal(view.w, weights.w)
    np.testing.assert_array_equal(view.coupling, np.eye(23))
    np.testing.assert_allclose(view.covariance, block.T @ block.conj() / len(block), rtol=1e-3)


def test_estimates_survive_the_wire():
    estimate = Estimate(
        source_count=np.int64(2), angles_deg=np.array([1.0, 2.0]), gains=np.array([1j, 2 - 1j])
    )
    sent = Weights(
        w=np.array([1, 2j]), seq=1, t_ns=2, method="m", state="ok", reasons=("a",),
        acp=np.array([]), mcm="<é>", estimate=estimate,
    )  # fmt: skip
    got = wire.decode_output([bytes(frame) for frame in wire.encode_weights(sent)])
    assert (got.mcm, got.reasons, got.estimate.source_count) == ("<é>", ("a",), 2)
    assert got.estimate.gains.tolist() == [1j, 2 - 1j] and got.estimate.sinr_db is None
    assert got.estimate.angles_deg.tolist() == [1, 2] and got.w.tolist() == [1, 2j]


def test_an_unanswered_command_is_not_obeyed_later():
    config = on_free_ports(make_config())
    with Link(config) as link:
        with pytest.raises(NoAnswerError, match="no answer"):
            link.command("steer", timeout_s=0.05, look_deg=50)
        with in_thread(config):
            assert link.command("status", PATIENCE_S)["scene"]["look_deg"] == 10


def test_a_config_survives_being_written(tmp_path):
    table, radio = str(tmp_path / 'é "𝄞"\\'), {"pattern": "pub", "key": "\x7f\n"}
    config = make_config(coupling={"table": table}, gnuradio=radio)
    assert load_config(saved(config, tmp_path)) == config


def test_a_private_daemon_leaves_the_metrics_port_alone():
    assert on_free_ports(make_config(metrics={"port": 9100})).metrics.port is None


def test_launch_passes_on_why_the_daemon_did_not_start(tmp_path):
    config = on_free_ports(make_config(coupling={"table": str(tmp_path / "absent.toml")}))
    with pytest.raises(InputError, match=r"the daemon ended: .*absent\.toml"), launch(config):
        pass
