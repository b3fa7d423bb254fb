"""The messages, counters, metrics and key files of 0.1.0, on a running daemon."""

import numpy as np
import pytest

from tests.release.conversation import BLOCK_NS, converse, stored_blocks
from tests.release.interface import broken, kinds


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    return converse(tmp_path_factory.mktemp("wire"))


def test_every_message_has_its_fields_with_their_types(released, heard):
    assert broken(released["messages"], kinds(heard.messages)) == []


def test_the_counters_count_as_they_did(released, heard):
    assert broken(released["counters"], heard.messages["status"]["counters"]) == []


def test_every_metric_is_served_with_its_type(released, heard):
    served = {series: kind for series, (kind, _) in heard.metrics.items()}
    assert broken(released["metrics"], served) == []


def test_the_metrics_have_the_values_of_the_status(released, heard):
    status = heard.messages["status"]
    for name in released["counters"]:
        series = f"streamproc_{name}" + ("" if name == "blocks_lost" else "_total")
        assert heard.metrics[series][1] == status["counters"][name]
    for name in ("sinr_db", "fit_quality", "source_count", "wanted_deg"):
        assert heard.metrics[f"streamproc_{name}"][1] == status["weights"]["estimate"][name]


def test_commands_and_events_say_what_was_done(heard):
    aim = {"look_deg": 11.0, "interferers_deg": [-30.0]}
    expected = {
        "steer": {"v": 1, "ok": True} | aim,
        "tap steer": {"v": 1, "details": aim},
        "tap rejected_acp": {"details": {"t_ns": 0, "values": [500.0, 1000.0]}},
        "no such command": {"ok": False},
        "status": {"mode": "realtime", "channels": 6, "carrier_hz": 5e9, "scene": aim},
        "output weights": {"v": 1, "seq": 3, "t_ns": 3 * BLOCK_NS, "state": "ok", "serial": 9},
        "output beam": {"v": 1, "seq": 3, "shape": [64], "serial": 9},
    }
    assert broken(expected, heard.messages) == []


def test_the_payloads_null_the_jammer(heard):
    def payload(name):
        dtype = {"cf32": "<c8", "cf64": "<c16"}[heard.messages[name]["dtype"]]
        return np.frombuffer(heard.payloads[name][0], dtype)

    # What is left is the link, 10 dB over the noise. The jammer is 30 dB over it.
    for beam in (payload("output beam"), stored_blocks()[3] @ payload("output weights").conj()):
        assert 10 * np.log10(np.mean(abs(beam) ** 2)) == pytest.approx(10, abs=1.5)
