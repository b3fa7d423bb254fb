"""The stream of GNU Radio's stock ZeroMQ sinks, as blocks."""

import time

from streamproc.config import Config
from streamproc.stream.packing import MalformedError, view_samples
from streamproc.stream.wire import Frames, Snapshots


class RadioStream:
    def __init__(self, config: Config, channels: int) -> None:
        self._channels = channels
        self._seq = -1

    def decode(self, frames: Frames) -> Snapshots:
        """One message of the sink. Raises `MalformedError`, and nothing else."""
        count = len(frames[-1]) // (8 * self._channels)
        if not count:
            raise MalformedError("block", "GNU Radio sent less than one snapshot")
        block = view_samples(frames[-1], [count, self._channels], "cf32")
        self._seq += 1
        return Snapshots(self._seq, time.time_ns(), block)
