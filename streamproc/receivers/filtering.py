"""Filtering a stream that comes in blocks of any length.

Samples are known by their place in the stream, so an output has the time of the input that it is
centred on, and comes as soon as all that it needs has arrived.
"""

import numpy as np

from streamproc.arraytypes import Block, Complex
from streamproc.receivers.taps import Taps


class History:
    """The newest snapshots of a stream, in one piece, as complex64. A view of them stays valid."""

    def __init__(self, channels: int) -> None:
        self._buffer = np.empty((0, channels), np.complex64)
        self._base = self.start = self.end = 0

    def begin(self, place: int) -> None:
        """Forget everything. The next snapshot has this place."""
        self._buffer, self._base = self._buffer[:0], place
        self.start = self.end = place

    def append(self, block: Block, needed_from: int) -> None:
        if self.end + len(block) - self._base > len(self._buffer):
            self.start = min(max(self.start, needed_from), self.end)
            kept = self.view(self.start, self.end)
            self._buffer = np.empty((3 * (len(kept) + len(block)), kept.shape[1]), np.complex64)
            self._buffer[: len(kept)], self._base = kept, self.start
        room = self.view(self.end, self.end + len(block))
        if block.ndim == 3:
            room.view(np.float32).reshape(block.shape)[:] = block
        else:
            with np.errstate(over="ignore"):  # it becomes infinite, and is reported as that
                room[:] = block
        self.end += len(block)

    def view(self, start: int, end: int) -> Complex:
        return self._buffer[start - self._base : end - self._base]


class ChannelFilter:
    """Output k is centred on input k · `decimation`, and `centre` is moved to frequency 0."""

    def __init__(self, taps: Taps, centre: float, decimation: int, spare: int) -> None:
        """`spare` more inputs are kept, so that later `taps` may reach further back."""
        self.taps, self._centre, self._step, self._spare = taps, centre, decimation, spare
        self._history = History(len(taps.starts))
        self._next = 0

    @property
    def delay(self) -> int:
        """How many inputs past its own an output waits for."""
        return int(self.taps.starts.max()) + self.taps.fir.length - 1

    def begin(self, place: int) -> None:
        self._history.begin(place)
        self._next = -(-place // self._step)

    def push(self, block: Block) -> tuple[int, Complex]:
        """The outputs that `block` completes, (count, channels), and the place of the first.

        Those that would need inputs from before the beginning are left out.
        """
        history, step, starts = self._history, self._step, self.taps.starts
        back = int(starts.min())
        history.append(block, self._next * step + back - self._spare)
        end = max((history.end - 1 - self.delay) // step + 1, self._next)
        first = min(max(self._next, -((back - history.start) // step)), end)
        self._next = end
        if first == end:
            return first, history.view(0, 0)[:0]
        inputs = history.view(history.start, history.end)
        y = self.taps.fir.apply(inputs, starts + (first * step - history.start), end - first)
        if turns := self._centre * step % 1:
            phase = first * turns % 1 + turns * np.arange(len(y))
            with np.errstate(invalid="ignore"):
                y *= np.exp(-2j * np.pi * phase).astype(np.complex64)[:, None]
        return first, y
