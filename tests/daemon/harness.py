"""Daemons to test, and a client that shares no code with them."""

import contextlib
import subprocess
import sys
import threading
import time
from concurrent.futures import Future

import msgpack
import numpy as np
import zmq

from streamproc.cli.main import main
from streamproc.config import Config
from streamproc.daemon.loop import Daemon
from streamproc.rig.launch import as_toml, on_free_ports

# Only a failing test waits this long.
PATIENCE_S = 90
BLOCK_NS = 10_000_000
DESIGN = [0.5, 1.0]
LOOK_DEG, INTERFERER_DEG = 10.0, -20.0
WING = {"elements": [9, 13], "design_radii_m": DESIGN, "acp_error_m": [0.015, 0.02]}
LINE = {"geometry": "fixed", "positions_m": [[0.03 * index, 0.0] for index in range(4)]}
SOCKETS = ("snapshots", "telemetry", "output", "control", "tap")


def make_config(mode="lockstep", array=WING, **sections):
    return Config.from_dict(
        {
            "array": {"carrier_hz": 5e9, "sample_rate_hz": 1e6} | array,
            "scene": {"look_deg": LOOK_DEG},
            "beamformer": {"method": "dl-smi"},
            "stream": {"mode": mode} | dict.fromkeys(SOCKETS, "tcp://127.0.0.1:*"),
        }
    ).updated(**sections)


def saved(config, folder):
    (folder / "config.toml").write_text(as_toml(config), encoding="utf-8")
    return folder / "config.toml"


def simulate(geometry, rng, count=256, acp=None):
    """Unit noise, the wanted source at 0 dB and an interferer at 30 dB."""
    signals = rng.standard_normal((count, 2 * geometry.channels + 4)).view(complex) / np.sqrt(2)
    responses = geometry.steering([LOOK_DEG, INTERFERER_DEG], acp)
    return (signals[:, 2:] + (signals[:, :2] * [1, 10**1.5]) @ responses.T).astype("<c8")


def block_frames(block, seq=0, t_ns=0, **changes):
    dtype = {"complex64": "cf32", "complex128": "cf64", "int16": "ci16"}[block.dtype.name]
    header = {"v": 1, "seq": seq, "t_ns": t_ns, "shape": block.shape[:2], "dtype": dtype}
    return [b"snapshots", msgpack.packb(header | changes), block.tobytes()]


def acp_frames(values, t_ns=0, **changes):
    return [b"acp", msgpack.packb({"v": 1, "t_ns": t_ns, "values": values} | changes)]


def read(socket):
    """The next message's header, with its `topic`, and its payload as `data`."""
    topic, header, *payload = socket.recv_multipart()
    message = msgpack.unpackb(header) | {"topic": topic.decode()}
    if payload:
        message["data"] = np.frombuffer(
            payload[0], {"cf32": "<c8", "cf64": "<c16"}[message["dtype"]]
        )
    return message


def until(condition):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.003)
    return value


class Client:
    """Plain pyzmq and msgpack. `options` are set on each socket."""

    def __init__(self, config, **options):
        self.config, self.geometry, self._options = config, config.array.build(), options
        self._context, self._sockets = zmq.Context(), []
        self._rng = np.random.default_rng(0)
        self.seq = 0
        self.input = self.connect(zmq.PUSH, "snapshots")
        self.control = self.connect(zmq.REQ, "control")
        self.output = None

    def close(self):
        self._context.destroy(linger=0)

    def connect(self, kind, name, topic=b"", **options):
        socket = self._context.socket(kind)
        self._sockets.append(socket)
        socket.linger = 0
        socket.rcvtimeo = socket.sndtimeo = 1000 * PATIENCE_S
        for option, value in (self._options | options).items():
            setattr(socket, option, value)
        if kind == zmq.SUB:
            socket.subscribe(topic)
        socket.connect(self.config.stream.endpoints[name])
        return socket

    def listen(self, topic=b"", **options):
        kind = zmq.PULL if self.config.stream.mode == "lockstep" else zmq.SUB
        return self.connect(kind, "output", topic, **options)

    def command(self, name, **arguments):
        self.control.send(msgpack.packb({"cmd": name, **arguments}))
        return msgpack.unpackb(self.control.recv())

    def counters(self, **at_least):
        """The counters, once those named have reached these values. Checks that they add up."""

        def reached():
            counters = self.command("status")["counters"]
            return counters if all(counters[key] >= n for key, n in at_least.items()) else None

        counters = until(reached)
        fates = ("messages_rejected", "telemetry_accepted", "blocks_processed", "blocks_duplicate")
        assert counters["messages_received"] == sum(counters[fate] for fate in fates)
        causes = [count for name, count in counters.items() if name.startswith("rejected_")]
        assert counters["messages_rejected"] == sum(causes)
        return counters

    def block(self, count=256, acp=None):
        return simulate(self.geometry, self._rng, count, acp)

    def send(self, block=None, seq=None, t_ns=None):
        """Send a block, by default the next one. Returns its frames."""
        seq = self.seq if seq is None else seq
        block = self.block() if block is None else block
        frames = block_frames(block, seq, seq * BLOCK_NS if t_ns is None else t_ns)
        self.input.send_multipart(frames)
        self.seq = seq + 1
        return frames

    def send_acp(self, values=DESIGN, t_ns=None):
        """Send telemetry, by default for the next block."""
        self.input.send_multipart(acp_frames(values, self.seq * BLOCK_NS if t_ns is None else t_ns))

    def weights(self, seq=None):
        """The next weights, or the next that were made with block `seq`."""
        self.output = self.output or self.listen()
        while True:
            message = read(self.output)
            if message["topic"] == "weights" and seq in (None, message["seq"]):
                return message

    def step(self, block=None, seq=None, t_ns=None):
        """Send a block and return its weights."""
        self.send(block, seq, t_ns)
        return self.weights(self.seq - 1)

    def gain_db(self, weights, angle_deg):
        return 20 * np.log10(abs(np.vdot(weights["data"], self.geometry.steering(angle_deg))))


@contextlib.contextmanager
def in_thread(config, **options):
    """A client of a daemon in this process. It has the `daemon`, and a future of its `end`."""
    daemon, end = Daemon(config), Future()

    def run():
        try:
            end.set_result(daemon.run())
        except BaseException as error:
            end.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    with contextlib.closing(Client(config.updated(stream=daemon.endpoints), **options)) as client:
        client.daemon, client.end = daemon, end
        try:
            yield client
        finally:
            daemon.stop()
    client.end.result(PATIENCE_S)


@contextlib.contextmanager
def in_process(*arguments, prelude=""):
    """The command in a process of its own, after running the code `prelude` there."""
    program = f"{prelude}\nfrom streamproc.cli.main import main\nmain()"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def client_on_free_ports(config, folder):
    """A client, and the path of the config for a daemon that is yet to start."""
    config = on_free_ports(config).updated(metrics=config.metrics.model_dump())
    with contextlib.closing(Client(config)) as client:
        yield client, saved(config, folder)


def run_command(monkeypatch, capsys, *arguments):
    """The command in this process: its exit status, output and errors."""
    monkeypatch.setattr(sys, "argv", ["streamproc", *map(str, arguments)])
    try:
        main()
    except SystemExit as stop:
        return stop.code or 0, *capsys.readouterr()
