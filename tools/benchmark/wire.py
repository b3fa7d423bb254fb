"""The daemon over loopback TCP, beside a receiver that does nothing."""

import contextlib
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import msgpack
import numpy as np
import psutil
import zmq

from streamproc.arraytypes import Block, Real
from streamproc.config import Config
from streamproc.rig.launch import launch, on_free_ports
from streamproc.transport import wire
from streamproc.transport.client import Link
from streamproc.transport.sockets import Socket, receive_now
from tools.benchmark.scene import as_ci16, blocks_of, simulate, wing_config

_SNAPSHOTS, _BLOCKS_A_TURN, _TURNS = 4096, 3000, 5
_PATIENCE_S = 30.0
LIGHT_RATE = 1e6


class Sender:
    """Numbers and times its blocks, and sends telemetry before each."""

    def __init__(self, link: Link) -> None:
        self.link, self.seq, self._t_ns = link, 0, 0
        self._acp = link.config.array.build().design_acp.tolist()

    def send(self, pool: Sequence[Block]) -> None:
        block = pool[self.seq % len(pool)]
        topic, header, _ = wire.encode_snapshots(self.seq, self._t_ns, block)
        self.link.send_acp(self._t_ns, self._acp)
        self.link.send([topic, header, zmq.Frame(block)])  # a frame is not copied
        self.seq, self._t_ns = self.seq + 1, self._t_ns + 1000 * len(block)


class Streaming(NamedTuple):
    """Rates are snapshots a second. They and their ratios are medians of the turns."""

    start_s: float
    resident_mb: float
    rate: float
    bare_rate: float
    share_of_bare: float
    ci16_over_cf32: float
    weights_gaps_s: Real
    beam_delays_s: Real
    """The median and the 99th percentile, of the turn whose ratio of them is the median."""
    light_beam_delays_s: Real
    """The median and the 99th percentile at LIGHT_RATE."""
    cpu_s: dict[str, float]
    """For one cf32 block at full load, by thread."""


def streaming() -> Streaming:
    config = on_free_ports(wing_config())
    cf32 = blocks_of(simulate(config, _SNAPSHOTS), 8)
    ci16, start_s = [as_ci16(block) for block in cf32], time.perf_counter()
    with launch(config) as daemon, daemon.link() as link:
        start_s = time.perf_counter() - start_s
        process, sender = psutil.Process(daemon.process.pid), Sender(link)
        rates, gaps_s, delays_s, cpu_s = [], [], [], []
        for _ in range(_TURNS):
            before_s = _thread_times(process)
            with _arrivals_of_weights(daemon.config) as times_s:
                rate = _flat_out(sender, cf32)
            cpu_s.append((_thread_times(process) - before_s) / _BLOCKS_A_TURN)
            gaps_s.append(np.diff(times_s))
            rates.append((rate, _bare_rate(config, cf32), _flat_out(sender, ci16)))
            delays_s.append(np.percentile(_beam_delays(sender, cf32, rate / 2), [50, 99]))
        light = np.percentile(_beam_delays(sender, cf32, LIGHT_RATE), [50, 99])
        ours, bare, integers = np.transpose(rates)
        assert link.command("status")["counters"]["blocks_processed"] == sender.seq
        resident_mb = process.memory_info().rss / 1e6
    threads = dict(zip(("ingest", "ZeroMQ", "solver"), np.median(cpu_s, axis=0), strict=True))
    medians = (float(np.median(v)) for v in (ours, bare, ours / bare, integers / ours))
    rate, bare_rate, share, speedup = medians
    gaps, delays = np.concatenate(gaps_s), sorted(delays_s, key=lambda d: d[1] / d[0])[_TURNS // 2]
    return Streaming(
        start_s, resident_mb, rate, bare_rate, share, speedup, gaps, delays, light, threads
    )


def round_trip(method: str) -> tuple[float, float]:
    """In lockstep, from sending 256 snapshots to their weights: seconds, and `eigh` calls."""
    config = on_free_ports(wing_config(beamformer={"method": method}, stream={"mode": "lockstep"}))
    pool = blocks_of(simulate(config, 256), 128)
    covariance = (pool[0].T @ pool[0].conj()).astype(complex)
    with launch(config) as daemon, daemon.link() as link:
        sender, output = Sender(link), link.listen()
        output.rcvtimeo = round(1e3 * _PATIENCE_S)

        def trip() -> None:
            sender.send(pool)
            while output.recv_multipart()[0] != b"weights":
                pass

        turns = [
            (_median_s(trip), _median_s(lambda: np.linalg.eigh(covariance))) for _ in range(21)
        ]
    trips_s, units_s = np.transpose(turns)
    return float(np.median(trips_s)), float(np.median(trips_s / units_s))


def _median_s(call: Callable[[], object]) -> float:
    times_s = [time.perf_counter()]
    for _ in range(100):
        call()
        times_s.append(time.perf_counter())
    return float(np.median(np.diff(times_s)))


def _thread_times(process: psutil.Process) -> Real:
    """CPU seconds of the first thread, of those between, and of the last to start."""
    threads = sorted(process.threads())
    times_s = [thread.user_time + thread.system_time for thread in threads]
    return np.array([times_s[0], sum(times_s[1:-1]), times_s[-1]])


def _flat_out(sender: Sender, pool: Sequence[Block]) -> float:
    start_s = time.perf_counter()
    for _ in range(_BLOCKS_A_TURN):
        sender.send(pool)
    while sender.link.command("status")["counters"]["blocks_processed"] < sender.seq:
        if time.perf_counter() - start_s > _PATIENCE_S:
            raise TimeoutError("the daemon has not processed every block")
        time.sleep(0.002)
    return _BLOCKS_A_TURN * _SNAPSHOTS / (time.perf_counter() - start_s)


def _bare_rate(config: Config, pool: Sequence[Block]) -> float:
    config = on_free_ports(config)
    receiver = multiprocessing.get_context("spawn").Process(target=_discard, args=[config])
    receiver.start()
    try:
        with Link(config) as link:
            link.command("status", _PATIENCE_S)
            sender, start_s = Sender(link), time.perf_counter()
            for _ in range(_BLOCKS_A_TURN):
                sender.send(pool)
            link.command("status", _PATIENCE_S)
            return _BLOCKS_A_TURN * _SNAPSHOTS / (time.perf_counter() - start_s)
    finally:
        receiver.kill()
        receiver.join()


def _discard(config: Config) -> None:
    """Answer one command when ready, and another after a turn's messages."""
    context = zmq.Context()
    control, source = context.socket(zmq.REP), context.socket(zmq.PULL)
    source.rcvhwm = config.stream.queue_messages
    source.bind(config.stream.snapshots)
    control.bind(config.stream.control)
    for messages in (0, 2 * _BLOCKS_A_TURN):
        for _ in range(messages):
            source.recv_multipart(copy=False)
        control.recv()
        control.send(msgpack.packb({"ok": True}))
    time.sleep(_PATIENCE_S)


@contextlib.contextmanager
def _arrivals_of_weights(config: Config) -> Iterator[list[float]]:
    times_s: list[float] = []
    stop = threading.Event()

    def read(output: Socket) -> None:
        while not stop.is_set():
            if output.poll(50) and receive_now(output):
                times_s.append(time.perf_counter())

    with Link(config) as link:
        reader = threading.Thread(target=read, args=[link.listen()])
        reader.start()
        try:
            yield times_s
        finally:
            stop.set()
            reader.join()


def _beam_delays(sender: Sender, pool: Sequence[Block], rate: float) -> Real:
    """From sending each block to receiving its beam, with blocks paced at `rate`."""
    output, period_s = sender.link.listen([b"beam"]), _SNAPSHOTS / rate
    while "beam" not in sender.link.command("status")["subscribed"]:
        time.sleep(0.01)
    sent_s: dict[int, float] = {}
    delays_s: list[float] = []

    def read() -> None:
        while len(delays_s) < _BLOCKS_A_TURN and output.poll(2000):
            frames, now_s = receive_now(output), time.perf_counter()
            assert frames is not None
            delays_s.append(now_s - sent_s[msgpack.unpackb(frames[1])["seq"]])

    reader, due_s = threading.Thread(target=read), time.perf_counter()
    reader.start()
    for _ in range(_BLOCKS_A_TURN):
        due_s += period_s
        time.sleep(max(due_s - time.perf_counter(), 0))
        sent_s[sender.seq] = time.perf_counter()
        sender.send(pool)
    reader.join()
    output.close()
    while "beam" in sender.link.command("status")["subscribed"]:
        time.sleep(0.01)
    if len(delays_s) < _BLOCKS_A_TURN:
        raise RuntimeError("some beams never came")
    return np.array(delays_s)
