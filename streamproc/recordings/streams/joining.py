"""Streams side by side as the source of a whole array."""

import bisect
import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.recordings.samples import as_complex
from streamproc.recordings.source import Source, Stretch, plain_source
from streamproc.recordings.streams.alignment import Piece, common_pieces
from streamproc.recordings.streams.stream import Stream

log = logging.getLogger(__name__)


def join(streams: Sequence[Stream], array: ArrayConfig) -> Source:
    """Their channels in order, wherever all of them have samples."""
    _check_agreement(streams, array.build().channels)
    streams = _in_stated_order(streams)
    rate_hz = streams[0].sample_rate_hz or array.sample_rate_hz
    lead = min(streams, key=lambda stream: (stream.resolution_ns is None, len(stream.runs)))
    pieces = common_pieces(streams, lead, rate_hz)
    if not pieces:
        is_empty = not all(stream.runs[-1].snapshots for stream in streams)
        raise InputError("it holds no snapshots" if is_empty else "its streams never overlap")
    _report_losses(streams, pieces)
    firsts = [0, *itertools.accumulate(piece.snapshots for piece in pieces)]

    def read(start: int, count: int) -> Block:
        index = bisect.bisect_right(firsts, start) - 1
        starts = (first + start - firsts[index] for first in pieces[index].starts)
        blocks = [stream.read(at, count) for stream, at in zip(streams, starts, strict=True)]
        if len({block.dtype for block in blocks}) > 1:
            blocks = [as_complex(block) for block in blocks]
        return np.concatenate(blocks, axis=1) if len(blocks) > 1 else blocks[0]

    origin_ns = pieces[0].t_ns if lead.resolution_ns is None else 0
    stretches = [
        Stretch(first, piece.snapshots, piece.t_ns - origin_ns)
        for first, piece in zip(firsts, pieces, strict=False)
    ]
    tuned = lead if lead.tunings else max(streams, key=lambda stream: len(stream.tunings))
    origin_ns += tuned.runs[0].t_ns - lead.runs[0].t_ns
    tunings = [(t_ns - origin_ns, frequency_hz) for t_ns, frequency_hz in tuned.tunings]
    return replace(plain_source(read, stretches, rate_hz), tunings=tunings)


def _check_agreement(streams: Sequence[Stream], needed: int) -> None:
    first = streams[0]
    if (channels := sum(stream.channels for stream in streams)) != needed:
        advice = "; if it is one of a set, give them all, or their .sigmf-collection"
        raise InputError(
            f"it has {channels} channel{'s' * (channels > 1)}, but the config's array has {needed}"
            + advice * (len(streams) == 1 and needed % channels == 0)
        )
    for stream in streams:
        for aspect, ours, theirs in (
            ("datatype", first.datatype, stream.datatype),
            ("sample rate", first.sample_rate_hz, stream.sample_rate_hz),
        ):
            if ours != theirs:
                raise InputError(
                    f"{first.name} and {stream.name} differ in their {aspect}: "
                    f"{ours or 'unstated'} and {theirs or 'unstated'}"
                )
    starts_hz = {stream.tunings[0][1]: stream.name for stream in streams if stream.tunings}
    if len(starts_hz) > 1:
        low, high = min(starts_hz), max(starts_hz)
        cause = f"{starts_hz[low]} and {starts_hz[high]} were tuned {high - low:.6g} Hz apart"
        if high - low > (first.sample_rate_hz or 0) / 2 > 0:
            raise InputError(cause)
        log.warning("%s, so they may not be coherent", cause)


def _in_stated_order(streams: Sequence[Stream]) -> Sequence[Stream]:
    indices = [stream.channel_index for stream in streams]
    if len(streams) == 1 or set(indices) == {None}:
        return streams
    if None in indices or len(set(indices)) < len(indices):
        log.warning("spatial:channel_index is missing or repeated; the listed order is used")
        return streams
    return sorted(streams, key=lambda stream: stream.channel_index or 0)


def _report_losses(streams: Sequence[Stream], pieces: list[Piece]) -> None:
    lengths = {stream.name: sum(run.snapshots for run in stream.runs) for stream in streams}
    left_out = max(lengths.values()) - sum(piece.snapshots for piece in pieces)
    if left_out and all(len(set(piece.starts)) == 1 for piece in pieces):
        shortest = min(lengths, key=lengths.__getitem__)
        log.warning("%s ends early; the last %d snapshots are left out", shortest, left_out)
    elif left_out:
        log.warning(
            "the streams start apart or have gaps of their own; they are lined up, and %d "
            "snapshots that some of them lack are left out",
            left_out,
        )
