"""The loop through the real GNU Radio, on simulated samples."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from streamproc import load_config
from streamproc.pipeline.rehearsal import warm_up
from streamproc.rig.launch import on_free_ports
from tests.daemon.harness import INTERFERER_DEG, LOOK_DEG, in_thread, make_config

EXAMPLE = Path(__file__).parents[2] / "examples" / "gnuradio"
FLOWGRAPHS = Path(__file__).with_name("flowgraphs.py")
GRCC = shutil.which("grcc")

pytestmark = pytest.mark.skipif(
    GRCC is None, reason="GNU Radio is not installed (on Debian: apt install gnuradio)"
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs one of GNU Radio's programs, which keep their caches and settings out of the way."""
    home = str(tmp_path_factory.mktemp("home"))
    environment = os.environ | {"HOME": home, "XDG_RUNTIME_DIR": home}

    def run_in(folder, *command):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run_in


def with_radio(config, **keys):
    free = on_free_ports(config).stream
    any_port = dict.fromkeys(config.stream.endpoints, "tcp://127.0.0.1:*")
    radio = {"sink": free.snapshots, "beam": free.output}
    return config.updated(stream=any_port, gnuradio=radio | keys)


def beam_from(run, folder, flowgraph, count, config):
    # GNU Radio lives in the system's Python, which grcc names in its first line.
    python = Path(GRCC).read_text().partition("\n")[0].removeprefix("#!").split()
    run(folder, *python, FLOWGRAPHS, flowgraph, str(count), config.gnuradio.model_dump_json())
    beam = np.load(folder / "beam.npy")
    assert len(beam) == count
    return beam


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def share_db(beam, signal):
    """The gain with which `signal` appears in `beam`."""
    return power_db(np.vdot(signal, beam) / np.vdot(signal, signal))


@pytest.mark.parametrize(
    ("pattern", "pass_tags", "key"),
    [("push", False, ""), ("push", True, ""), ("pub", False, ""), ("pub", True, "wing")],
)
def test_gnu_radio_gets_back_a_beam_without_the_interferer(run, tmp_path, pattern, pass_tags, key):
    config = with_radio(make_config(), pattern=pattern, pass_tags=pass_tags, key=key)
    geometry, count = config.array.build(), 8 * 1024 + 500
    noise = np.random.default_rng(3).standard_normal((count, 50)).view(complex) / np.sqrt(2)
    wanted, interferer = 0.3 * noise[:, 0], 100 * noise[:, 1]
    responses = geometry.steering([LOOK_DEG, INTERFERER_DEG])
    snapshots = noise[:, 2:] + np.column_stack([wanted, interferer]) @ responses.T
    np.save(tmp_path / "snapshots.npy", snapshots.astype(np.complex64))

    with in_thread(config) as client:
        client.output = client.listen()
        beam = beam_from(run, tmp_path, "from_file", count, config)
        counters, t_ns = client.counters(), client.weights(seq=2)["t_ns"]

    assert share_db(beam, interferer) < -60
    assert share_db(beam, wanted) == pytest.approx(0, abs=0.5)
    assert power_db(beam - wanted) < -10 * np.log10(geometry.channels) + 1
    assert counters["snapshots_processed"] == count
    assert counters["messages_rejected"] == counters["blocks_lost"] == 0
    assert t_ns == 7_252_048_000 if pass_tags else t_ns > 10**18


def test_the_example_compiles_and_recovers_its_tone(run, tmp_path):
    run(tmp_path, GRCC, "-o", tmp_path, EXAMPLE / "simulated_array.grc")
    config = with_radio(load_config(EXAMPLE / "config.toml"))
    with in_thread(config) as client:
        warm_up(client.daemon.pipeline.config)
        beam = beam_from(run, tmp_path, "example", 60_000, config)[-20_000:]
        assert client.counters()["messages_rejected"] == 0

    # Each element has the tone and its noise at −40 dB, and the interferer at −10 dB.
    tone = np.exp(2j * np.pi * 0.1 * np.arange(len(beam)))
    heard = tone * np.vdot(tone, beam) / len(beam)
    assert power_db(heard) == pytest.approx(-40, abs=1)
    assert power_db(beam - heard) < -40 - 10 * np.log10(8) + 1.5
