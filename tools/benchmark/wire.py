"""The daemon over loopback TCP, beside a receiver that does nothing."""

import contextlib
import multiprocessing
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import msgpack
import numpy as np
import zmq

from streamproc.arraytypes import Block, Real
from streamproc.config import Config
from streamproc.daemon.allocator import keep_block_memory
from streamproc.rig.launch import launch, on_free_ports
from streamproc.transport import wire
from streamproc.transport.client import Link
from streamproc.transport.sockets import Socket, receive_now
from tools.benchmark.layout import markdown
from tools.benchmark.scene import as_ci16, blocks_of, simulate, wing_config

_SNAPSHOTS, _BLOCKS_A_TURN, _SHORT_BLOCKS_A_TURN, _TURNS = 4096, 3000, 20_000, 5
_PATIENCE_S = 30.0


class Sender:
    """Numbers and times its blocks, and sends any telemetry once for every 4096 snapshots."""

    def __init__(self, link: Link) -> None:
        self.link, self.seq, self._t_ns = link, 0, 0
        self._acp = link.config.array.build().design_acp.tolist()

    def send(self, pool: Sequence[Block]) -> None:
        block = pool[self.seq % len(pool)]
        topic, header, _ = wire.encode_snapshots(self.seq, self._t_ns, block)
        if self._acp and self.seq % max(_SNAPSHOTS // len(block), 1) == 0:
            self.link.send_acp(self._t_ns, self._acp)
        # A frame is not copied, which pays only for a large block.
        self.link.send([topic, header, zmq.Frame(block, copy=block.nbytes < 2**16)])
        self.seq, self._t_ns = self.seq + 1, self._t_ns + 1000 * len(block)


def table() -> str:
    """A realtime daemon. Each figure is the median of the turns, and taken within one turn."""
    config = on_free_ports(wing_config())
    cf32 = blocks_of(simulate(config, _SNAPSHOTS), 8)
    ci16, short = [as_ci16(block) for block in cf32], np.split(np.concatenate(cf32), 256)
    turns: dict[str, list[float]] = defaultdict(list)
    with launch(config) as daemon, daemon.link() as link:
        sender = Sender(link)
        for _ in range(_TURNS):
            with _arrivals_of_weights(daemon.config) as times_s:
                rate = flat_out(sender, cf32)
            gaps_ms = 1e3 * np.diff(times_s)
            median_s, late_s = np.percentile(_beam_delays(sender, cf32, rate / 2), [50, 99])
            bare_median_s, bare_late_s = np.percentile(
                _bare_delays(config, cf32, rate / 2), [50, 99]
            )
            short_rate = flat_out(sender, short, _SHORT_BLOCKS_A_TURN)
            turn = {
                "Top rate, million snapshots/s": rate / 1e6,
                "Its time over a bare receiver's": _bare_rate(config, cf32) / rate,
                "Rate of `ci16` over `cf32`": flat_out(sender, ci16) / rate,
                "Top rate in blocks of 128, million snapshots/s": short_rate / 1e6,
                "Its time over a bare receiver's, in blocks of 128": (
                    _bare_rate(config, short, _SHORT_BLOCKS_A_TURN) / short_rate
                ),
                "Mean time between weights at the top rate, ms": gaps_ms.mean(),
                "Its 99th percentile over that mean": np.percentile(gaps_ms, 99) / gaps_ms.mean(),
                "Median time from block to beam at half the top rate, ms": 1e3 * median_s,
                "Its 99th percentile over that median": late_s / median_s,
                "The same for a bare receiver that answers": bare_late_s / bare_median_s,
            }
            for name, value in turn.items():
                turns[name].append(float(value))
        assert link.command("status")["counters"]["blocks_processed"] == sender.seq
    rows = [
        [name, f"{np.median(values):.2f}", f"{min(values):.2f} to {max(values):.2f}"]
        for name, values in turns.items()
    ]
    return markdown(["What", "Median", "Range"], rows)


def flat_out(sender: Sender, pool: Sequence[Block], blocks: int = _BLOCKS_A_TURN) -> float:
    """Snapshots a second."""
    start_s = time.perf_counter()
    for _ in range(blocks):
        sender.send(pool)
    while sender.link.command("status")["counters"]["blocks_processed"] < sender.seq:
        if time.perf_counter() - start_s > _PATIENCE_S:
            raise TimeoutError("the daemon has not processed every block")
        time.sleep(0.002)
    return blocks * len(pool[0]) / (time.perf_counter() - start_s)


def _bare_rate(config: Config, pool: Sequence[Block], blocks: int = _BLOCKS_A_TURN) -> float:
    with _bare(config, _discard) as sender:
        start_s = time.perf_counter()
        for _ in range(blocks):
            sender.send(pool)
        sender.link.send([b"end"])
        sender.link.command("status", _PATIENCE_S)
        return blocks * len(pool[0]) / (time.perf_counter() - start_s)


def _bare_delays(config: Config, pool: Sequence[Block], rate: float) -> Real:
    with _bare(config, _answer) as sender:
        return _beam_delays(sender, pool, rate)


@contextlib.contextmanager
def _bare(config: Config, serve: Callable[[Config], None]) -> Iterator[Sender]:
    """A sender to a process that stands in for the daemon."""
    config = on_free_ports(config)
    receiver = multiprocessing.get_context("spawn").Process(target=serve, args=[config])
    receiver.start()
    try:
        with Link(config) as link:
            link.command("status", _PATIENCE_S)
            yield Sender(link)
    finally:
        receiver.kill()
        receiver.join()


def _bind(config: Config) -> tuple[Socket, Socket]:
    context: zmq.Context[Socket] = zmq.Context.instance()
    control, source = context.socket(zmq.REP), context.socket(zmq.PULL)
    source.rcvhwm = config.stream.queue_messages
    source.bind(config.stream.snapshots)
    control.bind(config.stream.control)
    return control, source


def _discard(config: Config) -> None:
    """Answer one command when ready, and another after a message of one frame."""
    control, source = _bind(config)
    for is_streaming in (False, True):
        while is_streaming and len(source.recv_multipart(copy=False)) > 1:
            pass
        control.recv()
        control.send(msgpack.packb({"ok": True}))
    time.sleep(_PATIENCE_S)


def _answer(config: Config) -> None:
    """Give each block a beam of zeros."""
    keep_block_memory()
    control, source = _bind(config)
    output = source.context.socket(zmq.XPUB)
    output.bind(config.stream.output)
    beam, subscribed = np.zeros(_SNAPSHOTS, np.complex64), list[str]()
    while True:
        for ready, _ in zmq.zmq_poll([(each, zmq.POLLIN) for each in (source, control, output)]):
            frames = ready.recv_multipart(copy=False)
            if ready is control:
                control.send(msgpack.packb({"ok": True, "subscribed": subscribed}))
            elif ready is output:
                subscribed = ["beam"] * frames[0].bytes[0]
            elif frames[0].bytes == b"snapshots":
                output.send_multipart([b"beam", frames[1].bytes, beam])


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
