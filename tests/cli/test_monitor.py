import http.client
import json
import signal
from urllib.parse import urlsplit

from tests.daemon.harness import PATIENCE_S, in_process, in_thread, make_config, saved, until


def state(url):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    connection.request("GET", "/state.json")
    with connection.getresponse() as response:
        return json.load(response)


def test_the_monitor_follows_a_daemon_takes_nothing_from_it_and_stops_cleanly(tmp_path):
    with (
        in_thread(make_config()) as client,
        in_process("monitor", saved(client.config, tmp_path), "--port", 0) as monitor,
    ):
        url = monitor.stdout.readline().split()[-1]
        until(lambda: state(url)["connection"] == "idle")
        assert [client.step()["seq"] for _ in range(5)] == [0, 1, 2, 3, 4]
        until(lambda: state(url)["status"]["counters"]["blocks_processed"] == 5)
        monitor.send_signal(signal.SIGTERM)
        assert monitor.communicate(timeout=PATIENCE_S) == ("", "")
    assert monitor.returncode == 0
