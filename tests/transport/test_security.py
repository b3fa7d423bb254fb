import contextlib
import socket

import pytest
import zmq
from msgpack import packb
from zmq.auth import create_certificates, load_certificate
from zmq.utils.monitor import recv_monitor_message

from streamproc.daemon.loop import Daemon
from streamproc.errors import InputError
from streamproc.transport.client import Link, NoAnswerError
from streamproc.transport.security import check_exposure, read_key_pair, write_key_pair
from tests.daemon.harness import (
    PATIENCE_S,
    SOCKETS,
    acp_frames,
    block_frames,
    in_thread,
    make_config,
    read,
    until,
)

REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


@pytest.fixture
def keys(tmp_path):
    """The [security] section, with keys that pyzmq made."""
    (tmp_path / "clients").mkdir()
    create_certificates(tmp_path, "server")
    create_certificates(tmp_path, "stranger")
    create_certificates(tmp_path / "clients", "friend")
    return {
        "server_key": tmp_path / "server.key",
        "allowed_clients": tmp_path / "clients",
        "client_key": tmp_path / "clients/friend.key_secret",
    }


def curve(client_key, server_key):
    public, secret = load_certificate(client_key)
    server = load_certificate(server_key)[0]
    return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}


def secured(keys, mode="lockstep"):
    options = curve(keys["client_key"], keys["server_key"])
    return in_thread(make_config(mode, security=keys), **options)


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
@pytest.mark.parametrize("fault", ["unlisted key", "wrong server key", "no key"])
def test_only_a_listed_key_can_send_or_read_on_any_socket(keys, tmp_path, mode, fault):
    options = {
        "unlisted key": curve(tmp_path / "stranger.key_secret", keys["server_key"]),
        "wrong server key": curve(keys["client_key"], tmp_path / "stranger.key"),
        "no key": {},
    }[fault]
    output_kind = zmq.PULL if mode == "lockstep" else zmq.SUB
    kinds = dict(zip(SOCKETS, (zmq.PUSH, zmq.PUSH, output_kind, zmq.DEALER, zmq.SUB), strict=True))
    with secured(keys, mode) as friend, contextlib.ExitStack() as cleanup:
        context, strangers = zmq.Context(), []
        cleanup.callback(context.destroy, linger=0)
        attempts = {
            "snapshots": block_frames(friend.block()),
            "telemetry": acp_frames([0.52, 1.02]),
            "control": [b"", packb({"cmd": "steer", "look_deg": 50})],
        }
        for name, kind in kinds.items():
            strangers.append(stranger := context.socket(kind))
            for option, value in options.items():
                setattr(stranger, option, value)
            if kind == zmq.SUB:
                stranger.subscribe(b"")
            events = stranger.get_monitor_socket(REFUSALS | zmq.EVENT_HANDSHAKE_SUCCEEDED)
            events.rcvtimeo = 1000 * PATIENCE_S
            stranger.connect(friend.config.stream.endpoints[name])
            if name in attempts:
                with contextlib.suppress(zmq.Again):  # already thrown out
                    stranger.send_multipart(attempts[name], zmq.DONTWAIT)
            assert recv_monitor_message(events)["event"] & REFUSALS, name
            stranger.disable_monitor()

        tap = friend.connect(zmq.SUB, "tap")
        assert read(tap)["name"] == "subscribed"
        friend.connect(zmq.PUSH, "telemetry").send_multipart(acp_frames([0.51, 1.0]))
        friend.counters(telemetry_accepted=1)
        assert friend.step()["acp"] == [0.51, 1.0]
        assert friend.counters()["messages_received"] == 2
        assert friend.command("status")["scene"]["look_deg"] == 10
        assert not any(stranger.poll(0) for stranger in strangers)


def test_the_bundled_client_uses_the_configs_keys(keys, tmp_path, caplog):
    with secured(keys) as friend:
        with Link(friend.config) as link:
            reader, tap = link.listen(), link.tap(PATIENCE_S)
            link.send_block(3, 0, friend.block())
            assert link.receive(reader, PATIENCE_S).seq == 3
            assert link.receive(tap, PATIENCE_S).name == "subscribed"
        stranger = friend.config.updated(security={"client_key": tmp_path / "stranger.key"})
        with Link(stranger) as link:

            def is_logged():
                with pytest.raises(NoAnswerError, match="keys not match"):
                    link.command("status", timeout_s=0.1)
                return load_certificate(tmp_path / "stranger.key")[0].decode() in caplog.text

            until(is_logged)


def test_every_default_is_on_loopback():
    defaults = type(make_config().stream)()
    assert all(place.startswith("tcp://127.0.0.1:") for place in defaults.endpoints.values())
    assert make_config().metrics.model_dump() == {"host": "127.0.0.1", "port": None}


@pytest.mark.parametrize("name", SOCKETS)
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1"])
def test_beyond_loopback_needs_keys_or_an_explicit_setting(keys, name, host):
    config = make_config(stream={name: f"tcp://{host}:6000"})
    with pytest.raises(InputError, match=rf"stream\.{name} .* beyond loopback"):
        check_exposure(config)
    check_exposure(config.updated(security=keys))
    check_exposure(config.updated(security={"allow_unencrypted": True}))


def test_metrics_beyond_loopback_need_the_setting_even_with_keys(keys):
    with pytest.raises(InputError, match=r"metrics\.host"):
        Daemon(make_config(security=keys, metrics={"host": "0.0.0.0", "port": 6000}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_key_file_survives_an_editor(keys, encoding):
    path = keys["client_key"]
    expected = load_certificate(path)
    path.write_text(f"# Zoë's\n{path.read_text()}", encoding=encoding, newline="\r\n")
    assert read_key_pair(path) == expected


def test_bad_keys_are_named(keys, tmp_path):
    def refusal(**changes):
        with pytest.raises(InputError) as error:
            Daemon(make_config(security=keys | changes))
        return str(error.value)

    (tmp_path / "empty").mkdir()
    (tmp_path / "empty/._friend.key").write_bytes(b"\0\5\x16\7")
    assert "has no .key file" in refusal(allowed_clients=tmp_path / "empty")
    assert "is not a folder" in refusal(allowed_clients=tmp_path / "absent")
    assert "allowed_clients: missing" in refusal(allowed_clients=None)
    secret = tmp_path / "server.key_secret"
    text, public = secret.read_text(), load_certificate(secret)[0].decode()
    for other, cause in (
        ("0" * 40, "does not belong"),
        ("#" * 40, "damaged"),
        ("~" * 40, "damaged"),
    ):
        secret.write_text(text.replace(public, other))
        assert cause in refusal()
    secret.unlink()
    assert "no CURVE secret key" in refusal()


def test_our_keys_are_standard_and_the_secret_is_private(tmp_path):
    public, secret = tmp_path / "a.key", tmp_path / "a.key_secret"
    write_key_pair(public, secret)
    assert load_certificate(secret) == read_key_pair(public)
    assert load_certificate(public) == (read_key_pair(secret).public, None)
    assert secret.stat().st_mode & 0o077 == 0


def test_an_ipc_path_is_never_taken_from_a_file_or_a_live_socket(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ipc")
    (folder / "notes").write_text("mine")
    with socket.socket(socket.AF_UNIX) as live:
        live.bind(str(folder / "live"))
        live.listen()
        for name in ("notes", "live"):
            with pytest.raises(InputError, match="already in use"):
                Daemon(make_config(stream={"control": f"ipc://{folder / name}"}))
    assert (folder / "notes").read_text() == "mine"
    with in_thread(make_config(stream={"control": f"ipc://{folder}/live"})) as client:
        assert client.command("status")["ok"]
