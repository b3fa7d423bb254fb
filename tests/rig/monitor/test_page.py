"""The page, as headless Chromium draws it."""

import html
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from streamproc.rig.monitor.board import Board
from streamproc.rig.monitor.server import serving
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
    assert re.search(r"interferer −(19|20)\..* wanted (9|10)\.", page.text("sources"))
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
