"""One fixed conversation with a daemon, by a client that knows only release 0.1.0."""

import contextlib
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from typing import NamedTuple

import msgpack
import numpy as np
import zmq
from prometheus_client.parser import text_string_to_metric_families

STORED = Path(__file__).with_name("v0.1.0")
CHANNELS, BLOCK_SNAPSHOTS, BLOCK_NS = 6, 64, 640_000
# Only a failure, or a first compilation, takes this long.
PATIENCE_S = 220


class Heard(NamedTuple):
    messages: dict
    """The last header of each topic and event, and the reply to each command."""
    payloads: dict
    metrics: dict
    """Each series' type and value."""


def stored_blocks():
    samples = np.fromfile(STORED / "run/snapshots.sigmf-data", "<c8")
    return samples.reshape(-1, BLOCK_SNAPSHOTS, CHANNELS)


def write_keys(folder):
    """New keys, in the files that `streamproc keys` wrote in 0.1.0. Returns a client's options."""
    (folder / "clients").mkdir(parents=True)
    server, client = zmq.curve_keypair(), zmq.curve_keypair()
    for name, (public, secret) in {"server": server, "clients/client": client}.items():
        text = f'metadata\ncurve\n    public-key = "{public.decode()}"\n'
        (folder / f"{name}.key").write_text(f"# A CURVE public key.\n{text}")
        (folder / f"{Path(name).name}.key_secret").write_text(
            f'# A CURVE secret key: do not share it.\n{text}    secret-key = "{secret.decode()}"\n'
        )
    return {
        "curve_serverkey": server[0],
        "curve_publickey": client[0],
        "curve_secretkey": client[1],
    }


def converse(folder):
    """Run the stored config in realtime, with keys and metrics, and try every kind of message."""
    rig = shutil.copytree(STORED, folder / "rig")
    keys = write_keys(rig / "keys")
    control_port, metrics_port = _free_ports(2)
    control = f"tcp://127.0.0.1:{control_port}"
    settings = [
        "stream.mode=realtime",
        f"stream.control={control}",
        f"metrics.port={metrics_port}",
        "security.server_key=" + str(rig / "keys/server.key"),
        "security.allowed_clients=" + str(rig / "keys/clients"),
        "security.client_key=" + str(rig / "keys/client.key_secret"),
    ]
    config = [str(rig / "config.toml"), *(f"--set={setting}" for setting in settings)]
    program = [sys.executable, "-m", "streamproc"]
    with subprocess.Popen([*program, "run", *config]) as daemon:
        try:
            with contextlib.closing(_Client(daemon, control, keys)) as client:
                _send_a_troubled_run(client)
                metrics = _scrape(metrics_port)  # some series are there only during a fault
                _send_a_sound_run(client)
                metrics |= _scrape(metrics_port)
            subprocess.run([*program, "ctl", *config, "status"], check=True, capture_output=True)
        finally:
            daemon.kill()
    return Heard(client.messages, client.payloads, metrics)


def _send_a_troubled_run(client):
    blocks = stored_blocks()
    client.read("tap", "subscribed")
    client.until(lambda status: {"weights", "beam"} <= set(status["subscribed"]))

    client.send(b"rumour", {})
    client.sockets["snapshots"].send_multipart([b"snapshots", b"\xc1", b""])
    client.send(b"acp", {"v": 0})
    client.send_block(0, blocks[0][:, 1:])
    client.send(b"acp", {"t_ns": 0, "values": [500.0, 1000.0]})
    client.read("tap", "rejected_acp")
    client.send(b"acp", {"t_ns": 0, "values": [0.5, 1.0]}, to="telemetry")
    client.read("tap", "acp")

    client.step(0, blocks[0])
    client.command("steer", look_deg=11.0, interferers_deg=[-30.0])
    client.read("tap", "steer")
    client.command("reload")
    client.read("tap", "reload")
    client.step(1, blocks[1].astype("<c16"))
    integers = blocks[4].view("<f4").reshape(-1, CHANNELS, 2).round().astype("<i2")
    client.step(4, integers)
    client.send_block(4, integers)
    client.step(3, blocks[3])
    client.send(b"acp", {"t_ns": 1, "values": [0.5, 1.0]})
    client.step(5, np.zeros_like(blocks[5]))


def _send_a_sound_run(client):
    blocks = stored_blocks()
    client.send(b"acp", {"t_ns": 0, "values": [0.5, 1.0]})
    for seq in range(4):
        client.step(seq, blocks[seq])
    client.read("tap", "restart")
    client.read("tap", "snapshots")
    client.command("no such command")
    client.command("inspect")
    client.command("status")


class _Client:
    def __init__(self, daemon, control, keys):
        self.messages, self.payloads, self.sockets = {}, {}, {}
        self._daemon, self._keys, self._context = daemon, keys, zmq.Context()
        self._connect("control", zmq.REQ, control)
        endpoints = self.command("status")["endpoints"]
        kinds = {"snapshots": zmq.PUSH, "telemetry": zmq.PUSH, "output": zmq.SUB, "tap": zmq.SUB}
        for name, kind in kinds.items():
            self._connect(name, kind, endpoints[name])

    def close(self):
        self._context.destroy(linger=0)

    def command(self, name, **arguments):
        self.sockets["control"].send(msgpack.packb({"cmd": name, **arguments}))
        self.messages[name] = msgpack.unpackb(self._receive("control")[0])
        return self.messages[name]

    def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition(self.command("status")):
            assert time.monotonic() < deadline_s, "it never happened"
            time.sleep(0.01)

    def send(self, topic, header, *payload, to="snapshots"):
        self.sockets[to].send_multipart([topic, msgpack.packb({"v": 1} | header), *payload])

    def send_block(self, seq, block):
        dtype = {"complex64": "cf32", "complex128": "cf64", "int16": "ci16"}[block.dtype.name]
        header = {"seq": seq, "t_ns": seq * BLOCK_NS, "shape": block.shape[:2], "dtype": dtype}
        self.send(b"snapshots", header, block.tobytes())

    def step(self, seq, block):
        """Send a block, and wait for its weights and its beam, which come in either order."""
        self.send_block(seq, block)
        self.read("output", "weights", "beam")

    def read(self, name, *awaited):
        """Read a socket until each of the `awaited` topics and events has come."""
        awaited = set(awaited)
        while awaited:
            topic, packed, *payload = self._receive(name)
            header = msgpack.unpackb(packed)
            subject = header["name"] if topic == b"event" else topic.decode()
            if subject in awaited:
                awaited.remove(subject)
                self.messages[f"{name} {subject}"] = header
                self.payloads[f"{name} {subject}"] = payload

    def _connect(self, name, kind, endpoint):
        self.sockets[name] = link = self._context.socket(kind)
        for option, value in self._keys.items():
            setattr(link, option, value)
        if kind == zmq.SUB:
            link.subscribe(b"")
        link.connect(endpoint)

    def _receive(self, name):
        for _ in range(PATIENCE_S):
            if self.sockets[name].poll(1000):
                return self.sockets[name].recv_multipart()
            assert self._daemon.poll() is None, "the daemon has stopped"
        raise TimeoutError(f"nothing came on {name}")


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]


def _scrape(port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}/metrics", timeout=PATIENCE_S) as page:
        families = list(text_string_to_metric_families(page.read().decode()))
    return {
        sample.name + "".join(f" {key}={value}" for key, value in sample.labels.items()): (
            family.type,
            sample.value,
        )
        for family in families
        for sample in family.samples
    }
