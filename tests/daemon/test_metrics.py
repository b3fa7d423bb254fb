import http.client
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamproc.daemon.metrics import serve_metrics
from streamproc.errors import InputError


def scrape(server):
    connection = http.client.HTTPConnection(*server.server_address)
    connection.request("GET", "/metrics")
    families = text_string_to_metric_families(connection.getresponse().read().decode())
    connection.close()
    return {
        (sample.name.removeprefix("streamproc_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_metrics_follow_the_status(start):
    client = start()
    server = serve_metrics("127.0.0.1", 0, client.daemon.status)
    before = scrape(server)
    assert before["blocks_processed_total",] == 0 and ("state", "ok") not in before
    client.send_acp([0.51, 1.0])
    client.step()
    client.step(seq=3, t_ns=10**9)
    counters, after = client.counters(), scrape(server)
    server.shutdown(), server.server_close()
    assert after["blocks_lost",] == counters.pop("blocks_lost") == 2
    assert {name: after[f"{name}_total",] for name in counters} == counters
    assert [after["state", state] for state in ("ok", "degraded", "held")] == [0, 1, 0]
    assert (after["fault", "telemetry"], after["acp", "0"]) == (1, 0.51)
    assert ("sinr_db",) not in after


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"metrics: cannot bind 127.0.0.1:{port}: .* in use"):
            serve_metrics("127.0.0.1", port, dict)
