import http.client
import re
import socket
from urllib.parse import urlsplit

import pytest

from streamproc.errors import InputError
from streamproc.rig.monitor.board import Board
from streamproc.rig.monitor.server import serving
from tests.daemon.harness import make_config


@pytest.fixture(scope="module")
def get():
    with serving(Board(make_config()), 0) as url:

        def get(path, host="127.0.0.1"):
            connection = http.client.HTTPConnection(urlsplit(url).netloc)
            connection.putrequest("GET", path, skip_host=True)
            if host is not None:
                connection.putheader("Host", host)
            connection.endheaders()
            with connection.getresponse() as response:
                return response.status, response.headers, response.read().decode()

        assert urlsplit(url).hostname == "127.0.0.1"
        yield get


@pytest.mark.parametrize("host", ["127.0.0.1:8550", "localhost", "LocalHost:9000"])
def test_loopback_names_are_served(get, host):
    assert get("/state.json", host)[0] == 200


@pytest.mark.parametrize("host", ["a.example", "localhost.a.example", "127.0.0.1.a.example", None])
@pytest.mark.parametrize("path", ["/", "/state.json"])
def test_any_other_host_header_is_refused(get, host, path):
    assert get(path, host)[0] == 403


@pytest.mark.parametrize("path", ["/server.py", "/../monitor/page.js", "/page.html/"])
def test_only_the_pages_own_files_are_served(get, path):
    assert get(path)[0] == 404


@pytest.mark.parametrize("path", ["/", "/page.css", "/page.js", "/chart.js"])
def test_the_page_needs_nothing_from_outside(get, path):
    status, headers, text = get(path)
    assert status == 200 and headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert not re.search(r"https?:|@import", text)


def test_a_port_in_use_is_named():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match="already in use; see --port"),
        serving(Board(make_config()), taken.getsockname()[1]),
    ):
        pass
