"""Gaps, copies, disorder, restarts and bad telemetry, through real sockets."""

import numpy as np
import pytest
import zmq

from tests.daemon.harness import BLOCK_NS, DESIGN, INTERFERER_DEG, acp_frames

SECOND_NS = 10**9


def pick(counters, *names):
    return [counters[name] for name in names]


def test_a_gap_is_counted_in_blocks(client):
    for seq in (100, 101, 109, 110, 112):
        client.step(seq=seq)
    assert pick(client.counters(), "blocks_processed", "blocks_lost") == [5, 8]


def test_a_copy_is_dropped(client):
    frames = [client.send() for _ in range(4)]
    client.input.send_multipart(frames[3])
    client.input.send_multipart(frames[1])
    client.step()
    names = ("blocks_processed", "blocks_duplicate", "blocks_lost", "sender_restarts")
    assert pick(client.counters(), *names) == [5, 2, 0, 0]


def test_a_late_block_is_used_and_no_longer_lost(client):
    for seq in (0, 3, 1):
        client.send(seq=seq)
    client.weights()
    names = ("blocks_late", "blocks_lost", "sender_restarts")
    assert pick(client.counters(blocks_processed=3), *names) == [1, 1, 0]


def test_a_late_block_gets_its_own_weights_in_lockstep(start):
    client = start()
    for seq in (0, 2, 1, 3):
        client.send(seq=seq)
    assert [client.weights()["seq"] for _ in range(4)] == [0, 2, 1, 3]


def test_a_late_block_does_not_turn_realtime_weights_back(start):
    client = start("realtime")
    client.step(seq=0), client.step(seq=2)
    client.send(seq=1)
    assert client.weights()["seq"] == 2


def test_a_restarted_sender_gets_the_same_weights_as_the_first_time(client):
    blocks = [client.block() for _ in range(3)]

    def play():
        client.seq = 0
        client.send_acp()
        return [client.step(block)["data"] for block in blocks]

    first = play()
    client.send_acp([0.52, 1.05], t_ns=BLOCK_NS)  # would be joined to the second run, if kept
    client.step()
    np.testing.assert_array_equal(play(), first)
    names = ("sender_restarts", "blocks_lost", "blocks_duplicate", "telemetry_late")
    assert pick(client.counters(), *names) == [1, 0, 0, 1]


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_useless_block_is_counted_and_poisons_nothing(client, value):
    good = client.step()
    held = client.step(np.full((256, 23), value, "<c8"))
    assert held["state"] == "held"
    np.testing.assert_array_equal(held["data"], good["data"])
    after = client.step()
    assert after["state"] == "ok" and client.gain_db(after, INTERFERER_DEG) < -40
    assert pick(client.counters(), "blocks_damaged", "weights_held") == [1, 1]


def test_early_telemetry_waits_for_its_block(client):
    for seq, radius_m in ((2, 0.52), (0, 0.50), (1, 0.49), (1, 0.51)):
        client.send_acp([radius_m, 1.0], t_ns=seq * BLOCK_NS)
    assert [client.step()["acp"][0] for _ in range(3)] == [0.50, 0.51, 0.52]
    assert client.counters()["telemetry_late"] == 0


def test_late_telemetry_is_counted_and_serves_later_blocks(client):
    client.send_acp()
    client.step(), client.step()
    client.connect(zmq.PUSH, "telemetry").send_multipart(acp_frames([0.51, 1.0], BLOCK_NS))
    client.counters(telemetry_accepted=2)
    weights = client.step()
    assert (weights["acp"], weights["state"]) == ([0.51, 1.0], "ok")
    assert client.counters()["telemetry_late"] == 1


@pytest.mark.parametrize(
    ("sample_ns", "reason"),
    [(None, "absent"), (0, "stale"), (10**18, "ahead of the blocks' clock")],
)
def test_missing_telemetry_degrades_until_it_is_back(client, sample_ns, reason):
    for t_ns in (0, SECOND_NS):
        if sample_ns is not None:
            client.send_acp(t_ns=sample_ns)  # a sensor whose clock has frozen
        weights = client.step(t_ns=t_ns)
    assert (weights["state"], weights["reasons"]) == ("degraded", [f"telemetry: {reason}"])
    assert client.gain_db(weights, INTERFERER_DEG) < -40
    client.send_acp(t_ns=SECOND_NS + 1)
    assert client.step(t_ns=SECOND_NS + 1)["state"] == "ok"


def test_telemetry_in_millimetres_degrades_without_waiting_for_the_timeout(client):
    states = []
    for values in (DESIGN, *[[510.0, 1010.0]] * 3, DESIGN):
        client.send_acp(values)
        weights = client.step()
        assert weights["acp"] == DESIGN
        states.append((weights["state"], *weights["reasons"]))
    degraded = ("degraded", "telemetry: rejected, seems to be in millimetres")
    assert states == [("ok",), ("ok",), ("ok",), degraded, ("ok",)]
    assert client.counters()["rejected_telemetry"] == 3


@pytest.mark.parametrize(("is_sent", "reason"), [(False, "stale"), (True, "frozen")])
def test_the_shape_estimate_carries_on_when_telemetry_stops_or_freezes(start, is_sent, reason):
    client = start(beamformer={"method": "shape-fit"}, stream={"telemetry_timeout_s": 0.02})
    client.send_acp()
    for true_acp in np.linspace(DESIGN, [0.55, 1.09], 60):
        if is_sent:
            client.send_acp()
        weights = client.step(client.block(acp=true_acp))
    assert weights["state"] == "degraded" and weights["acp"] == DESIGN
    assert any(given.startswith(f"telemetry: {reason}") for given in weights["reasons"])
    assert weights["estimate"]["acp"] == pytest.approx(true_acp, abs=0.02)
    leak = np.vdot(weights["data"], client.geometry.steering(INTERFERER_DEG, true_acp))
    assert 20 * np.log10(abs(leak)) < -40
