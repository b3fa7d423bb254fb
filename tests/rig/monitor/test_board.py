"""What the page is given, from real daemons."""

import contextlib
import json

import numpy as np
import pytest

from streamproc.pictures.views import within
from streamproc.rig.launch import on_free_ports
from streamproc.rig.monitor.board import HISTORY_S, Board
from streamproc.rig.monitor.server import poll
from streamproc.transport.client import Link
from tests.daemon.harness import (
    INTERFERER_DEG,
    LINE,
    LOOK_DEG,
    PATIENCE_S,
    in_thread,
    make_config,
)


@contextlib.contextmanager
def watched(**sections):
    with in_thread(make_config(**sections)) as client, Link(client.config) as link:
        yield client, lambda: link.inspect(PATIENCE_S)


def shown(board, status, view, now_s=0.0, **changes):
    board.show(status | {"idle_s": 0.0} | changes, view, now_s)
    return json.loads(board.document, parse_constant=pytest.fail)


def test_the_curves_show_the_beam_the_sources_and_a_dead_channel():
    with watched(beamformer={"method": "shape-fit"}) as (client, inspect):
        client.send_acp([0.51, 1.02])
        client.step(client.block(2048, [0.51, 1.02]) * (np.arange(23) != 5))
        page = shown(Board(client.config), *inspect())
    angles = page["angles"]
    interferer, wanted = angles["sources"]
    assert (wanted["is_wanted"], interferer["is_wanted"]) == (True, False)
    assert [interferer["deg"], wanted["deg"]] == pytest.approx([INTERFERER_DEG, LOOK_DEG], abs=0.5)
    assert wanted["gain_db"] == pytest.approx(0, abs=0.3) and interferer["gain_db"] < -35
    peaks = [angles["deg"][np.argmax(angles[name])] for name in ("pattern_db", "spectrum_db")]
    assert peaks == pytest.approx([LOOK_DEG, INTERFERER_DEG], abs=0.5)
    assert max(angles["spectrum_db"]) == pytest.approx(30 + 10 * np.log10(22), abs=3)
    assert page["channels"].pop(5) == {"power_db": -120, "is_used": False, "is_sick": True}
    assert all(abs(c["power_db"]) < 1 and c["is_used"] > c["is_sick"] for c in page["channels"])
    positions_m = client.geometry.positions([0.51, 1.02])[:, :2]
    np.testing.assert_allclose(page["shape"]["telemetry_m"], positions_m)
    np.testing.assert_allclose(page["shape"]["estimate_m"], positions_m, atol=0.003)


def test_a_fixed_array_with_a_method_that_estimates_nothing_and_one_snapshot():
    with watched(array=LINE, beamformer={"method": "conventional"}) as (client, inspect):
        client.step(client.block(1))
        page = shown(Board(client.config), *inspect())
    assert page["shape"] == {"names": [], "axes": ["x", "y"], "design_m": LINE["positions_m"]}
    angles = page["angles"]
    assert angles["sources"] == [] and None not in angles["spectrum_db"]
    assert angles["deg"][np.argmax(angles["pattern_db"])] == pytest.approx(LOOK_DEG, abs=1)


def test_the_pattern_is_that_of_the_quantised_weights():
    with watched(array=LINE, weights={"phase_bits": 3}) as (client, inspect):
        sent = client.step()
        angles = shown(Board(client.config), *inspect())["angles"]
    w = np.exp(2j * np.pi * np.array(sent["codes"])[:, 1] / 8) * abs(sent["data"][0])
    gains = np.abs(w.conj() @ client.geometry.steering(angles["deg"]))
    np.testing.assert_allclose(10 ** (np.array(angles["pattern_db"]) / 20), gains, atol=0.01)


def test_rates_history_and_idleness():
    with watched() as (client, inspect):
        board = Board(client.config)
        before = inspect()
        for _ in range(3):
            client.step()
        after = inspect()
    assert "no block yet" in shown(board, *before, uptime_s=1.0, idle_s=None)["notice"]
    page = shown(board, *after, uptime_s=1.5)
    assert (page["connection"], page["notice"]) == ("live", None)
    assert page["rates"]["blocks_processed"] == 6 and page["rates"]["snapshots_processed"] == 1536
    assert shown(board, *before, uptime_s=0.1)["rates"] is None  # a restart
    page = shown(board, *after, now_s=9.0, idle_s=9.0)
    assert (page["connection"], page["history"][0]["at_s"]) == ("idle", -9)
    assert "no block for 9 s" in page["notice"]
    page = shown(board, *after, now_s=HISTORY_S + 1, idle_s=61.0, waiting_for_reader=True)
    assert "waiting for a reader" in page["notice"] and page["history"] == []


def test_another_arrays_daemon_is_named_and_not_drawn():
    with watched(array=LINE) as (client, inspect):
        client.step()
        page = shown(Board(make_config()), *inspect())
    assert "daemon has 4 channels" in page["notice"] and "angles" not in page


def test_a_daemon_that_goes_and_comes_back():
    config = on_free_ports(make_config())
    board = Board(config)
    with Link(config) as link:
        for _ in range(2):
            with in_thread(config) as client:
                client.step()
                poll(link, board, PATIENCE_S)
            assert json.loads(board.document)["connection"] != "gone"
            poll(link, board, timeout_s=0.05)
            page = json.loads(board.document)
            assert page["connection"] == "gone" and "angles" in page


def test_angles_are_turned_into_a_span_that_crosses_the_back():
    assert within([-170, 170, 540], (90, 270)).tolist() == [190, 170, 180]
