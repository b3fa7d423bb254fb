"""Heimdall's frames from a stand-in. Its files are in tests/recordings/test_radio_files.py."""

import tracemalloc

import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.radios.kraken import HEADER_BYTES, MAX_PAYLOAD_BYTES, KrakenStream, read_header
from streamproc.radios.tally import Tally
from tests.radios.standins import START_S, damaged, four_channels, heimdall_frame

ONES = np.ones((2000, 4), "c8")


def decode(*frames, length=1000):
    stream, blocks = KrakenStream(four_channels(), length, tally := Tally()), []
    for frame in frames:
        if (t_ns := stream.admit(read_header(frame))) is not None:
            blocks += stream.blocks(t_ns, np.frombuffer(frame, np.uint8, offset=HEADER_BYTES))
    return blocks, tally.counts


def times_ms(blocks):
    return [(block.t_ns - START_S * 10**9) / 10**6 for block in blocks]


def test_a_frame_of_a_million_samples_is_cut_into_blocks(rng):
    x = rng.random((2**20, 8), np.float32).view("c8")
    blocks, _ = decode(heimdall_frame(x, 0), length=4096)
    assert [block.seq for block in blocks] == list(range(256))
    assert set(np.diff([block.t_ns for block in blocks])) == {4_096_000}
    assert np.array_equal(np.concatenate([block.block for block in blocks]), x)


def test_samples_are_counted_through_jitter_but_follow_a_clock_that_is_set():
    lates_ms = (0, 40, -30, 5000, 5020)
    blocks, _ = decode(*(heimdall_frame(ONES, n, late) for n, late in enumerate(lates_ms)))
    assert times_ms(blocks) == [*range(6), *range(5006, 5010)]
    assert [block.seq for block in blocks] == list(range(10))


def test_frame_numbers_may_wrap_and_a_restart_is_no_loss():
    numbers = (2**32 - 1, 0, 1, 0)
    ends_ms = (1000 * START_S + end for end in (2, 4, 6, 1008))
    frames = [heimdall_frame(ONES, n, ended=end) for n, end in zip(numbers, ends_ms, strict=True)]
    blocks, counts = decode(*frames)
    assert [block.seq for block in blocks] == [*range(6), 1006, 1007]
    assert (counts["restarts"], counts["frames lost"]) == (1, 0)


@pytest.mark.parametrize("change", [{"centre": 10**9}, {"rate": 2 * 10**6}, {"channels": 2}])
def test_a_radio_that_is_retuned_is_awaited(change):
    frames = [heimdall_frame(ONES, n, **(change if n == 1 else {})) for n in range(3)]
    blocks, counts = decode(*frames)
    assert times_ms(blocks) == [0, 1, 4, 5] and counts["frames mistuned"] == 1


def test_damaged_headers_cost_no_memory_and_leave_times_and_numbers_valid(rng):
    stream, good = KrakenStream(four_channels(), 1000, tally := Tally()), heimdall_frame(ONES, 0)
    stream.cutter.note(stream.admit(read_header(good)), len(ONES))
    refused = 0
    tracemalloc.start()
    try:
        for _ in range(600):
            try:
                header = read_header(damaged(rng, good[:HEADER_BYTES], 110))
            except InputError:
                refused += 1
                continue
            assert header.payload_bytes <= MAX_PAYLOAD_BYTES
            if (t_ns := stream.admit(header)) is not None:
                (block,) = stream.blocks(t_ns, np.zeros(32, np.uint8))
                assert 0 <= block.seq < 2**63 and abs(block.t_ns) < 2**63
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 2**20 and refused > 50 and tally.counts["frames"] > 50
