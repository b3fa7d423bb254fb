"""Laying the streams' samples side by side, and passing on the snapshots that are whole."""

import numpy as np

from streamproc.arraytypes import Indices, Mask
from streamproc.messages.types import Snapshots
from streamproc.radios.cutting import Cutter
from streamproc.radios.difi.batches import BATCH_PACKETS
from streamproc.radios.difi.packets import MAX_PACKET_BYTES
from streamproc.radios.difi.phasing import has_slipped
from streamproc.radios.difi.survey import Plan
from streamproc.radios.difi.unpacking import REACH_PACKETS, interleave, place
from streamproc.radios.tally import Tally

# A missing packet is awaited until every stream is so many past it.
PATIENCE_PACKETS = 32
# A stream that is this far behind another has fallen silent.
SILENCE_S = 0.25
# In all channels. Only the pages in use cost memory.
_ROOM_SAMPLES = 2**24
# Kept before the first row, for a packet that straddles it. A sample has at least a byte.
_MARGIN = MAX_PACKET_BYTES
_DRIFT_NS = 1_000_000
_VERDICT_PACKETS = 128
_ROUNDING_SNAPSHOTS = 4


class Aligner:
    def __init__(self, plan: Plan, cutter: Cutter, tally: Tally) -> None:
        self.lanes, self._epoch_s = plan.lanes, plan.epoch_s
        self._rate_hz, self._cutter, self._tally = plan.format.sample_rate_hz, cutter, tally
        channels, length = len(self.lanes), int(self.lanes["length"].max())
        slack = max(
            _ROOM_SAMPLES // channels, (2 * REACH_PACKETS + BATCH_PACKETS // channels) * 2 * length
        )
        rows = _MARGIN + 2 * cutter.length + slack + 80  # so that channels share no cache sets
        self._pairs = np.zeros((channels, rows), np.uint32)
        self._held = np.zeros((channels, rows), bool)
        self._patience = PATIENCE_PACKETS * length
        self._silence = min(max(SILENCE_S * self._rate_hz, 2 * REACH_PACKETS * length), slack / 2)
        self.lanes["row"] += _MARGIN
        self._first = _MARGIN
        """The first row that has not been passed on."""
        self._origin_row, self._origin_ns = _MARGIN, plan.t_ns
        self._has_passed = False

    def place(self, words: Indices, sizes: Indices, start: int) -> int:
        """As the kernel of that name."""
        lanes, first = self.lanes, self._first
        return place(words, sizes, start, lanes, self._rate_hz, first, self._pairs, self._held)

    def newest(self, stream: int) -> tuple[int, float]:
        """The timestamp of the stream's newest packet that had a place."""
        lane = self.lanes[self.lanes["stream"] == stream][0]
        return lane["seconds"], lane["fraction"]

    def has_slipped(self) -> bool:
        """Whether the streams are no longer in line, by the packets since the last verdict."""
        moments = self.lanes["lag_moments"].tolist()
        if max(moments)[0] < _VERDICT_PACKETS:
            return False
        self.lanes["lag_moments"] = 0
        return has_slipped([lane for lane in moments if 2 * lane[0] >= _VERDICT_PACKETS])

    def take(self, is_final: bool) -> list[Snapshots]:
        """The blocks that are ready or, if no more packets are coming, all that there are."""
        self._count_packets()
        fronts = self.lanes["row"] + self.lanes["length"]
        is_live = fronts > fronts.max() - self._silence
        end, first = int(fronts[is_live].min()), self._first
        if end - first < (1 if is_final else self._cutter.length):
            return []
        self._follow_clock(int(fronts.argmax()))
        blocks: list[Snapshots] = []
        whole_to = first
        for start, stop in _runs(np.logical_and.reduce(self._held[is_live, first:end]), first):
            if start > whole_to:
                if not is_final and start > end - self._patience:
                    break
                blocks += self._pass_on(whole_to, is_live)
                self._skip_to(start)
            whole_to = stop
            blocks += self._pass_on(stop - (stop - self._first) % self._cutter.length, is_live)
        if is_final:
            blocks += self._pass_on(whole_to, is_live)
        self._make_room(int(fronts.max()))
        return blocks

    def _pass_on(self, stop: int, is_live: Mask) -> list[Snapshots]:
        rows, t_ns = slice(self._first, stop), self._time_of(self._first)
        if stop == self._first:
            return []
        if not self._has_passed:
            self._has_passed, missing = True, self._cutter.missing_before(t_ns)
            if abs(missing) > _ROUNDING_SNAPSHOTS:
                self._cutter.skip(missing)
        if not is_live.all():  # the daemon leaves a dead channel out, and goes on with the rest
            self._pairs[~is_live, rows] *= self._held[~is_live, rows]
            silent = self.lanes["stream"][~is_live].tolist()
            problem = f"streams {silent} are silent, so their channels are sent as zeros"
            self._tally.warn("snapshots with a silent channel", problem, stop - self._first)
        samples = np.empty((stop - self._first, len(self.lanes), 2), np.int16)
        interleave(self._pairs, self._first, samples.view(np.uint32).reshape(samples.shape[:2]))
        self._first = stop
        return self._cutter.cut(t_ns, samples)

    def _skip_to(self, row: int) -> None:
        if self._has_passed:
            self._cutter.skip(row - self._first)
            self._tally.warn("gaps", f"{row - self._first} snapshots are missing for lost packets")
        self._first = row

    def _time_of(self, row: int) -> int:
        return self._origin_ns + round((row - self._origin_row) * 1e9 / self._rate_hz)

    def _follow_clock(self, channel: int) -> None:
        """Count samples, which is free of jitter, until the timestamps have drifted away."""
        lane = self.lanes[channel]
        row, whole_s = int(lane["row"]), self._epoch_s + int(lane["seconds"])
        stamp_ns = whole_s * 10**9 + round(lane["fraction"] * 1e9 / self._rate_hz)
        if abs(stamp_ns - self._time_of(row)) > _DRIFT_NS:
            self._origin_row, self._origin_ns = row, stamp_ns

    def _count_packets(self) -> None:
        for field, name in (("placed", "packets"), ("late", "packets late or repeated")):
            counts = self.lanes[field]
            self._tally.add(name, sum(counts.tolist()))
            counts.fill(0)

    def _make_room(self, front: int) -> None:
        """Move what is still held to the start, once that is less than what has gone."""
        shift, kept = self._first - _MARGIN, max(front - self._first, 0)
        if shift <= kept:
            return
        source, target = slice(self._first, self._first + kept), slice(_MARGIN, _MARGIN + kept)
        for table in (self._pairs, self._held):
            table[:, target] = table[:, source]
        self._held[:, target.stop : source.stop] = False
        self.lanes["row"] -= shift
        self._first, self._origin_row = _MARGIN, self._origin_row - shift


def _runs(is_whole: Mask, first: int) -> list[list[int]]:
    """The start and the stop of each run of true values, which are numbered from `first`."""
    if is_whole.all():
        return [[first, first + len(is_whole)]]
    edges = np.flatnonzero(np.diff(is_whole, prepend=False, append=False))
    return (first + edges).reshape(-1, 2).tolist()
