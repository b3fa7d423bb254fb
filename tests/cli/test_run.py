"""The daemon's life cycle, as a process."""

import http.client
import signal
import socket

import pytest

from tests.daemon.harness import (
    PATIENCE_S,
    client_on_free_ports,
    in_process,
    make_config,
    saved,
    until,
)

STUCK_THREAD = "import threading; threading.Thread(target=threading.Event().wait).start()\n"
BROKEN_SOLVER = """
from streamproc.pipeline.stages import Pipeline
from streamproc.pipeline import rehearsal
rehearsal.warm_up = lambda _: None
def solve(_): raise OSError("a made-up fault")
Pipeline.solve = solve
"""
# As the equaliser's may be. Python's own exit ends such a thread in a way that aborts C++ code.
BUSY_THREAD = """
import threading, numpy, scipy.fft
def study():
    while True: scipy.fft.fft(numpy.ones(2**16, complex))
threading.Thread(target=study, daemon=True).start()
"""
CRASHING_THREAD = """
import threading
from streamproc.pipeline import rehearsal
rehearsal.warm_up = lambda _: threading.Thread(target=lambda: 1 / 0).start()
"""


def test_sigterm_stops_a_lockstep_daemon_that_has_no_reader(tmp_path):
    with (
        client_on_free_ports(make_config(), tmp_path) as (client, path),
        in_process("run", path) as daemon,
    ):
        for _ in range(3):
            client.send()
        until(lambda: client.command("status")["waiting_for_reader"])
        daemon.send_signal(signal.SIGTERM)
        _, log = daemon.communicate(timeout=PATIENCE_S)
    assert daemon.returncode == 0
    assert "ready: dl-smi, lockstep" in log and "stopped; messages_received 1" in log


def test_a_stop_is_clean_while_a_worker_is_busy(tmp_path):
    with (
        client_on_free_ports(make_config("realtime"), tmp_path) as (client, path),
        in_process("run", path, prelude=BUSY_THREAD) as daemon,
    ):
        client.command("status")
        daemon.send_signal(signal.SIGTERM)
        _, log = daemon.communicate(timeout=PATIENCE_S)
    assert daemon.returncode == 0 and log.rstrip().endswith("nothing was received")


def test_clients_outlive_a_kill_and_then_ctrl_c_exits_cleanly(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        metrics_port = probe.getsockname()[1]
    config = make_config("realtime", metrics={"port": metrics_port})
    with client_on_free_ports(config, tmp_path) as (client, path):
        with in_process("run", path):
            assert client.step()["serial"] == client.counters()["weights_sent"] == 1
        with in_process("run", path) as daemon:
            assert client.counters()["weights_sent"] == 0
            weights = client.step()
            assert (weights["seq"], weights["serial"]) == (1, 1)
            scraper = http.client.HTTPConnection("127.0.0.1", metrics_port)
            scraper.request("GET", "/metrics")
            assert b"streamproc_blocks_processed_total 1.0" in scraper.getresponse().read()
            scraper.close()
            daemon.send_signal(signal.SIGINT)
            _, log = daemon.communicate(timeout=PATIENCE_S)
    assert daemon.returncode == 0 and "Traceback" not in log


@pytest.mark.parametrize("key", ["stream.output", "metrics"])
def test_a_port_in_use_gets_one_line_even_if_a_thread_remains(tmp_path, key):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        setting = f"metrics.port={port}" if key == "metrics" else f"{key}=tcp://127.0.0.1:{port}"
        path = saved(make_config(), tmp_path)
        with in_process("run", path, "--set", setting, prelude=STUCK_THREAD) as daemon:
            _, log = daemon.communicate(timeout=PATIENCE_S)
    assert daemon.returncode == 2
    (line,) = log.splitlines()
    assert line.startswith(f"streamproc: {key}: cannot bind")
    assert line.endswith(f"{port}: Address already in use")


@pytest.mark.parametrize(
    ("mode", "fault", "cause"),
    [
        ("realtime", BROKEN_SOLVER, "a made-up fault"),
        ("lockstep", CRASHING_THREAD, "ZeroDivisionError"),
    ],
    ids=["solver", "other thread"],
)
def test_a_crash_ends_the_process_even_if_a_thread_remains(tmp_path, mode, fault, cause):
    with (
        client_on_free_ports(make_config(mode), tmp_path) as (client, path),
        in_process("run", path, prelude=STUCK_THREAD + fault) as daemon,
    ):
        client.send()
        _, log = daemon.communicate(timeout=PATIENCE_S)
    assert daemon.returncode == 1 and cause in log
