"""Datagrams side by side in one buffer, so that a kernel can take many at a call."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from streamproc.radios.difi.packets import MAX_PACKET_BYTES

BATCH_PACKETS = 512
# The spare words show a datagram that is too long, and let the kernel read past a packet's end.
_SLOT_BYTES = MAX_PACKET_BYTES + 64


class Batch:
    def __init__(self) -> None:
        self.words = np.zeros((BATCH_PACKETS, _SLOT_BYTES // 4), "<u4")
        self.slots = [row.data for row in self.words.view(np.uint8)]
        self.sizes: list[int] = []

    def packet(self, index: int) -> bytes:
        return bytes(self.slots[index][: self.sizes[index]])


def batched(packets: Iterable[bytes]) -> Iterator[Batch]:
    """One batch, filled again and again."""
    batch, remaining = Batch(), iter(packets)
    while group := [packet[:_SLOT_BYTES] for packet in islice(remaining, BATCH_PACKETS)]:
        for slot, packet in zip(batch.slots, group, strict=False):
            slot[: len(packet)] = packet
        batch.sizes = list(map(len, group))
        yield batch
