import json
import tomllib
from functools import partial

import pytest

from tests.daemon.harness import in_thread, make_config, run_command, saved


@pytest.fixture
def streamproc(monkeypatch, capsys):
    return partial(run_command, monkeypatch, capsys)


def test_each_clients_printed_section_reaches_the_daemon(streamproc, tmp_path):
    folder = tmp_path / 'clés "x"'
    first = tomllib.loads(streamproc("keys", folder)[1])
    server_key = (folder / "server.key_secret").read_text()
    second = tomllib.loads(streamproc("keys", folder, "--client", "bench-2")[1])
    assert (folder / "server.key_secret").read_text() == server_key
    with in_thread(make_config(**first)) as client:
        for section in (first, second):
            status, output, _ = streamproc("ctl", saved(client.config.updated(**section), tmp_path))
            assert status == 0 and json.loads(output)["ok"]


def test_keys_are_never_overwritten(streamproc, tmp_path):
    streamproc("keys", tmp_path)
    before = (tmp_path / "client.key_secret").read_text()
    status, _, errors = streamproc("keys", tmp_path)
    assert status == 2 and "already has keys" in errors
    assert (tmp_path / "client.key_secret").read_text() == before


@pytest.mark.parametrize("name", ["server", "Server", "../out", ".hidden", ""])
def test_a_bad_name_writes_nothing(streamproc, tmp_path, name):
    assert streamproc("keys", tmp_path / "keys", "--client", name)[0] == 2
    assert not list(tmp_path.iterdir())
