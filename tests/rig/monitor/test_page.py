"""The page, as headless Chromium draws it."""

import base64
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from streamproc.rig.monitor.board import Board
from streamproc.rig.monitor.server import serving
from streamproc.rig.player import Player
from streamproc.simulation import Scenario, Simulation
from streamproc.transport.client import Link
from tests.daemon.harness import LINE, PATIENCE_S, in_thread, make_config

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=400
--window-size=1360,900 --dump-dom"""
MARKUP = '<b id="injected">&amp;</b>'

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")


class Page:
    def __init__(self, board, profile):
        flags = [*FLAGS.split(), f"--user-data-dir={profile}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # or it refuses to run as root
        with serving(board, 0) as url:
            run = subprocess.run(
                [CHROMIUM, *flags, url], capture_output=True, text=True, timeout=PATIENCE_S
            )
        assert "CONSOLE" not in run.stderr, "the page logged an error"
        self.source = run.stdout

    def markup(self, element_id):
        return re.search(rf'<(\w+) id="{element_id}"[^>]*>(.*?)</\1>', self.source, re.S)[2]

    def text(self, element_id):
        return html.unescape(" ".join(re.sub("<.*?>", " ", self.markup(element_id)).split()))


def reply_after(config, damage=1):
    with in_thread(config) as client, Link(client.config) as link:
        client.step(client.block(2048))
        client.step(client.block(2048) * damage, seq=3)
        status, view = link.inspect(PATIENCE_S)
    return status | {"idle_s": 0.0}, view


def test_a_wing_with_a_dead_channel_and_markup_in_its_texts(tmp_path):
    config = make_config(beamformer={"method": "shape-fit"})
    status, view = reply_after(config, damage=np.arange(23) != 5)
    status["weights"]["mcm"] = MARKUP
    status["weights"]["reasons"].append(MARKUP)
    board = Board(config)
    board.show(status, view, 0.0)
    page = Page(board, tmp_path)
    assert (page.text("state"), page.text("notice")) == ("degraded", "")
    assert page.text("reasons") == f"channel 5: dead {MARKUP}"
    assert MARKUP in page.text("facts") and "<b " not in page.source
    assert f"SINR {status['weights']['estimate']['sinr_db']:.1f} dB" in page.text("figures")
    assert "Blocks lost 2 " in page.text("losses")
    assert re.search(r"interferer \d −(19|20)\..* wanted \d (9|10)\.", page.text("sources"))
    assert "R1 0.5000 m" in page.text("acps")
    assert page.markup("shape").count("<circle") == 2 * 23
    assert page.markup("channels").count('<rect class="used"') == 22
    assert page.markup("channels").count('<rect class="sick"') == 1
    for chart in ("pattern", "spectrum", "sinr"):
        assert "<polyline" in page.markup(chart)


def test_a_fixed_array_without_estimates_whose_daemon_has_gone(tmp_path):
    config = make_config(array=LINE)
    board = Board(config)
    board.show(*reply_after(config), 0.0)
    board.show_absence(MARKUP)
    page = Page(board, tmp_path)
    assert (page.text("state"), page.text("notice")) == ("gone", MARKUP)
    assert page.markup("shape").count("<circle") == 4 and page.text("acps") == ""
    assert page.text("sources") == "dl-smi estimates no directions"
    assert "dl-smi estimates no SINR" in page.text("sinr")
    assert "<polyline" in page.markup("pattern")


def test_before_any_daemon(tmp_path):
    page = Page(Board(make_config()), tmp_path)
    assert page.text("state") == "gone" and page.text("channels") == "No data yet"


def test_a_turned_panel_with_a_further_beam_in_equalised_sub_bands(tmp_path):
    config = make_config(
        array={"geometry": "fixed", "positions_m": {"panel": [3, 3], "spacing_m": 0.028}},
        scene={"look_deg": 50, "beams": [{"name": "relay", "look_deg": 10}]},
        beamformer={"method": "shape-fit", "subbands": 8},
        receivers={"equalise": True},
    )
    sources = [
        {"wanted": True, "angle_deg": 50, "power_db": 10},
        {"beam": "relay", "angle_deg": 10, "power_db": 10},
        {"angle_deg": 70, "elevation_deg": 40, "power_db": 25},
    ]
    keys = {"duration_s": 0.03, "block_snapshots": 4096, "source": sources}
    scenario = Scenario.from_dict(keys | {"attitude": {"angles_deg": [[0, 0, 40]], "rate_hz": 500}})
    board = Board(config)
    with in_thread(config) as client, Link(client.config) as link:
        Player(link).play(Simulation(config, scenario).messages())
        status, view = link.inspect(PATIENCE_S)
    for now_s in (0.0, 1.0):
        board.show(status | {"idle_s": 0.0}, view, now_s)
    page = Page(board, tmp_path)
    assert "Roll, pitch, yaw 0° 0° 40°" in page.text("figures")
    assert "at the carrier" in page.text("cut")
    assert re.search(r"relay \d (9|10)\..* wanted \d (49|50)\.", page.text("sources"))
    assert re.search(r"interferer \d (69|70)\.\d+° (39|40)\.", page.text("sources"))
    assert re.search(r"relay ok (9|10)\.", page.text("beams"))
    for kind in ("wanted", "further", "interferer"):
        assert page.markup("tracks").count(f'<polyline class="{kind} track"') == 1
    assert page.markup("equaliser").count("<circle") == 9
    assert page.markup("map").count("rimmed") == 3

    sky = json.loads(board.document)["angles"]["map"]
    cells = np.frombuffer(base64.b64decode(sky["cells"]), np.uint8).reshape(-1, sky["columns"])

    def gain_db(azimuth_deg, elevation_deg):
        row = np.interp(-elevation_deg, -np.flip(sky["elevations_deg"]), [0, len(cells)])
        column = np.interp(azimuth_deg, sky["azimuths_deg"], [0, sky["columns"]])
        return (cells[int(row), int(column)] / 255 - 1) * sky["depth_db"]

    assert gain_db(50, 0) > -1 and gain_db(70, 40) < -20 < gain_db(70, -20)
