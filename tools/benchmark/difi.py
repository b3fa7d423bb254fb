"""DIFI packets a second, beside a bare UDP receiver. The packets are from a stand-in.

Each receiver empties a socket that was filled beforehand, so the sender's cost is left out.
"""

import contextlib
import socket
import struct
import time
from collections.abc import Callable, Iterator

import numpy as np

from streamproc.radios.difi.batches import Batch
from streamproc.radios.difi.stream import DifiStream
from streamproc.radios.tally import Tally
from streamproc.rig.feed import datagrams
from streamproc.rig.feed.addresses import Address, listen
from streamproc.rig.feed.forwarding import block_length
from tools.benchmark.layout import markdown
from tools.benchmark.scene import line_config

_CHANNELS, _RATE_HZ, _ROUNDS = 4, 10**7, 60
# Payloads that fill an ordinary and a jumbo Ethernet frame.
_CASES = [(8, 1440), (12, 1440), (16, 1440), (7, 1428), (12, 8928), (16, 8928)]


def table() -> str:
    header = ["Bits", "Payload bytes", "Bare, packets/s", "Lined up and unpacked", "Share"]
    rows = []
    for bits, size in _CASES:
        bare, ours = packets_a_second(bits, size)
        rows.append([str(bits), str(size), f"{bare:,.0f}", f"{ours:,.0f}", f"{ours / bare:.0%}"])
    return markdown(header, rows)


def packets_a_second(bits: int, payload_bytes: int) -> tuple[float, float]:
    """Of CPU time: for `recv_into` alone, and from the socket to blocks. The median round's."""
    config = line_config(_CHANNELS).updated(array={"sample_rate_hz": _RATE_HZ}, difi={"bits": bits})
    stream = DifiStream(config, _CHANNELS, block_length(config, None), tally := Tally())
    batch, buffer, packets = Batch(), bytearray(2**14), _packets(bits, payload_bytes)

    def bare() -> None:
        receive = receiver.recv_into
        with contextlib.suppress(BlockingIOError):
            while True:
                receive(buffer)

    def ours() -> None:
        while sizes := fill():
            batch.sizes = sizes
            stream.receive(batch)

    def rate(drain: Callable[[], None], burst: list[bytes]) -> float:
        for packet in burst:
            sender.sendto(packet, receiver.getsockname())
        start_s = time.process_time()
        drain()
        return len(burst) / (time.process_time() - start_s)

    with (
        listen(Address("difi", "127.0.0.1", 0)) as receiver,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        fill = datagrams.receiver(receiver, batch.slots)
        room = receiver.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // (3 * payload_bytes)
        bursts = ([next(packets) for _ in range(min(room, 1024))] for _ in range(_ROUNDS))
        rates = [(rate(bare, burst), rate(ours, burst)) for burst in bursts]
    if tally.counts["packets"] != _ROUNDS * min(room, 1024):
        raise RuntimeError(f"packets went missing: {tally}")
    bare_rate, our_rate = np.median(rates, axis=0)
    return bare_rate, our_rate


def _packets(bits: int, payload_bytes: int) -> Iterator[bytes]:
    payload, sample = np.random.default_rng(0).bytes(payload_bytes), 0
    first = 0x18E00000 | 7 + payload_bytes // 4
    while True:
        seconds, picoseconds = divmod(sample * 10**12 // _RATE_HZ, 10**12)
        for stream in range(_CHANNELS):
            yield struct.pack(">5IQ", first, stream, 0x6A621E, 0, seconds, picoseconds) + payload
        sample += 4 * payload_bytes // bits


if __name__ == "__main__":
    print(table())
