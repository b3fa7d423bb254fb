"""DIFI packets, however they arrive, as numbered and timed blocks."""

import numpy as np

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.messages.types import Snapshots
from streamproc.radios.cutting import Cutter
from streamproc.radios.difi.aligner import Aligner
from streamproc.radios.difi.batches import Batch, batched
from streamproc.radios.difi.packets import MAX_STREAMS, Context, Data, Format, read_packet
from streamproc.radios.difi.phasing import RUN_PACKETS
from streamproc.radios.difi.survey import Survey
from streamproc.radios.tally import Tally

# So many packets of other streams, and none of ours, are a radio that has changed its IDs.
_FOREIGN_RUN = 1024
_SURVEY_STEP = 32


class DifiStream:
    """Surveys the streams, lines them up, and surveys them again whenever one jumps or changes.

    Raises `InputError` only if the radio has never fitted the config.
    """

    def __init__(self, config: Config, channels: int, block_snapshots: int, tally: Tally) -> None:
        self._streams = list(config.difi.streams or [])
        if self._streams and len(self._streams) != channels:
            raise InputError(f"difi.streams: lists {len(self._streams)} for {channels} channels")
        self.formats: dict[int, Format] = {}
        """What each stream's context packets say."""
        self.centre_hz = 0.0
        """Of the streams that were last lined up; 0 if they do not say."""
        self._config, self._channels, self._tally = config, channels, tally
        self._cutter = Cutter(block_snapshots, config.array.sample_rate_hz, tally)
        self._survey = Survey(config, channels, self._streams, tally)
        self._aligner: Aligner | None = None
        self._strays: dict[int, tuple[object, list[tuple[Data, bytes]]]] = {}
        """For each stream, its packets in a row that had no place, and its last that had."""
        self._foreign_run, self._packets_before_run = 0, 0

    def receive(self, batch: Batch) -> list[Snapshots]:
        """The blocks that these packets complete."""
        blocks: list[Snapshots] = []
        start, count = 0, len(batch.sizes)
        while start < count:
            stop = count if self._aligner else min(start + _SURVEY_STEP, count)
            blocks += self._consume(batch, start, stop) + self._conclude(is_final=False)
            start = stop
        if self._aligner and self._aligner.has_slipped():
            self._tally.warn("slips", "a stream has slipped against the rest; lining them up again")
            blocks += self._survey_again()
        return blocks

    def flush(self) -> list[Snapshots]:
        """All that can be made of what has come, when the packets pause or end."""
        blocks = self._conclude(is_final=True)
        return blocks + (self._aligner.take(is_final=True) if self._aligner else [])

    def _conclude(self, is_final: bool) -> list[Snapshots]:
        blocks: list[Snapshots] = []
        while self._aligner is None and (plan := self._survey.conclude(self.formats, is_final)):
            self._streams = plan.lanes["stream"].tolist()
            self.centre_hz = plan.format.centre_hz
            self._aligner = Aligner(plan, self._cutter, self._tally)
            for batch in batched(plan.packets):
                blocks += self._consume(batch, 0, len(batch.sizes))
        return blocks

    def _consume(self, batch: Batch, start: int, stop: int) -> list[Snapshots]:
        blocks: list[Snapshots] = []
        index, sizes = start, np.array(batch.sizes[:stop], np.int64)
        while index < len(sizes):
            if self._aligner is not None:
                index = self._aligner.place(batch.words, sizes, index)
            if index < len(sizes):
                blocks += self._examine(batch.packet(index))
                index += 1
        return blocks + (self._aligner.take(is_final=False) if self._aligner else [])

    def _examine(self, packet: bytes) -> list[Snapshots]:
        """Deal with a packet that the kernel has not taken."""
        try:
            parsed = read_packet(packet)
        except InputError as error:
            self._tally.warn("packets malformed", str(error))
            return []
        if parsed is None:
            return []
        is_choice_made = self._aligner is not None or bool(self._config.difi.streams)
        is_foreign = is_choice_made and parsed.stream not in self._streams
        if isinstance(parsed, Context):
            return self._note_context(parsed, is_foreign)
        if is_foreign:
            return self._note_foreign()
        if self._aligner is not None:
            return self._note_stray(self._aligner, parsed, packet)
        self._survey.add(parsed, packet)
        return []

    def _note_foreign(self) -> list[Snapshots]:
        self._tally.add("packets of other streams")
        if self._packets_before_run != self._tally.counts["packets"]:
            self._foreign_run, self._packets_before_run = 0, self._tally.counts["packets"]
        self._foreign_run += 1
        return self._survey_again() if self._foreign_run == _FOREIGN_RUN else []

    def _note_context(self, context: Context, is_foreign: bool) -> list[Snapshots]:
        stream = context.stream
        last, self.formats[stream] = self.formats.pop(stream, None), context.format
        if len(self.formats) > MAX_STREAMS:
            del self.formats[next(iter(self.formats))]
        if is_foreign:
            return []
        if context.is_over_range:
            self._tally.warn("over-range reports", f"stream {stream} is over range; lower its gain")
        if context.is_inverted:
            problem = f"stream {stream} has an inverted spectrum, which mirrors every direction"
            self._tally.warn("inverted", problem, 0)
        if last not in (None, context.format) and (held := self._survey.clear()):
            problem = f"stream {stream} is no longer {last}, so the packets held are left out"
            self._tally.warn("packets mistuned", problem, held)
        return self._survey_again() if context.format != last else []

    def _note_stray(self, aligner: Aligner, data: Data, packet: bytes) -> list[Snapshots]:
        """One is a damaged packet. Several in a row are a stream that has jumped."""
        newest, run = self._strays.get(data.stream, (None, []))
        if newest != (now := aligner.newest(data.stream)):
            run = []
        self._strays[data.stream] = now, [*run, (data, packet)]
        self._tally.add("packets out of place")
        return self._survey_again() if len(run) + 1 == RUN_PACKETS else []

    def _survey_again(self) -> list[Snapshots]:
        if (aligner := self._aligner) is None:
            return []
        self._survey = Survey(self._config, self._channels, self._streams, self._tally)
        for stream, (newest, run) in self._strays.items():
            if newest == aligner.newest(stream):
                self._tally.add("packets out of place", -len(run))
                for data, packet in run:
                    self._survey.add(data, packet)
        self._aligner, self._strays = None, {}
        return aligner.take(is_final=True)
