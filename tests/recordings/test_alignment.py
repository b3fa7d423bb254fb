"""Streams that start apart, or have gaps of their own."""

import numpy as np
import pytest

from streamproc import InputError
from streamproc.recordings.sigmf.metadata import format_datetime
from tests.recordings.files import messages_of, write_sigmf

START_NS, LENGTH = 1_740_000_000 * 10**9 + 123_456_000, 12_000


@pytest.fixture
def air(rng):
    """One source over the noise, (LENGTH, 4)."""
    noise = rng.standard_normal((LENGTH, 5, 2)) @ [1, 1j]
    return (noise[:, :4] + 3 * noise[:, 4:] * np.exp(1j * np.arange(4))).astype("<c8")


def dated(digits=9, error_ns=0):
    def describe(index):
        return {"datetime": format_datetime(START_NS + 1000 * index + error_ns)[: 20 + digits]}

    return describe


def counted(index):
    return {"global_index": 7000 + index}


def write_stream(folder, air, channel, spans, describe, **fields):
    starts = np.cumsum([0, *(end - begin for begin, end in spans)])
    captures = [
        {"sample_start": int(start)} | describe(begin)
        for start, (begin, _) in zip(starts, spans, strict=False)
    ]
    samples = np.concatenate([air[begin:end, channel] for begin, end in spans])
    return write_sigmf(folder / f"ch{channel}", samples, channels=1, captures=captures, **fields)


def check(paths, air, *spans):
    """The recording should be these spans of `air`, with its own times."""
    messages = messages_of(paths, block=LENGTH)
    wanted = np.concatenate([air[begin:end] for begin, end in spans])
    assert np.array_equal(np.concatenate([message.block for message in messages]), wanted)
    times_us = [(message.t_ns - messages[0].t_ns) / 1000 for message in messages]
    assert times_us == [begin - spans[0][0] for begin, _ in spans]
    assert all(np.diff([message.seq for message in messages]) > 1)


@pytest.mark.parametrize("describe", [counted, dated(), dated(6), dated(3)])
def test_late_starts_and_gaps(tmp_path, air, caplog, describe):
    kept = [
        [(1300, LENGTH)],
        [(0, 4000), (6100, LENGTH)],
        [(37, 9000), (11_000, LENGTH)],
        [(2500, LENGTH - 50)],
    ]
    paths = [write_stream(tmp_path, air, k, spans, describe) for k, spans in enumerate(kept)]
    check(paths, air, (2500, 4000), (6100, 9000), (11_000, LENGTH - 50))
    assert "they are lined up" in caplog.text


@pytest.mark.parametrize("is_absolute", [True, False])
def test_starts_that_only_the_offset_shows(tmp_path, air, is_absolute):
    def describe(index):
        return {"sample_start": index * is_absolute}

    spans = [[(100 * channel, LENGTH)] for channel in range(4)]
    paths = [
        write_stream(tmp_path, air, k, s, describe, offset=s[0][0]) for k, s in enumerate(spans)
    ]
    check(paths, air, (300, LENGTH))


def test_times_at_which_the_files_were_written_do_not_part_aligned_streams(tmp_path, air, caplog):
    clocks = [dated(6, 7_654_000 * channel) for channel in range(4)]
    check(
        [write_stream(tmp_path, air, k, [(0, LENGTH)], clocks[k]) for k in range(4)],
        air,
        (0, LENGTH),
    )
    assert "core:datetime is 7654 samples out" in caplog.text


def test_tones_match_at_any_lag_so_the_times_stand(tmp_path, air, caplog):
    air = 0.01 * air + np.exp(1j * np.outer(np.arange(LENGTH), [0.3, 0.41])) @ air[:2]
    air, spans = air.astype("<c8"), [[(10 * channel, LENGTH)] for channel in range(4)]
    check([write_stream(tmp_path, air, k, spans[k], dated()) for k in range(4)], air, (30, LENGTH))
    assert "do not confirm" in caplog.text


def test_streams_with_no_time_in_common_are_refused(tmp_path, air):
    spans = [[(2000 * channel, 2000 * channel + 3000)] for channel in range(4)]
    with pytest.raises(InputError, match="never overlap"):
        messages_of([write_stream(tmp_path, air, k, spans[k], counted) for k in range(4)])
