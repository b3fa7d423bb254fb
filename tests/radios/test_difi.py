"""DIFI from a stand-in: whatever is passed on must be the very samples that were sent."""

import tracemalloc

import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.radios.difi import survey
from streamproc.radios.difi.batches import batched
from streamproc.radios.difi.stream import DifiStream
from streamproc.radios.difi.unpacking import interleave
from streamproc.radios.tally import Tally
from tests.radios.standins import (
    START_S,
    contexts,
    damaged,
    difi_context,
    difi_data,
    difi_packet,
    difi_streams,
    four_channels,
    random_pairs,
)


def decode(packets, **difi):
    """The blocks, the counts and the problems."""
    problems = []
    tally = Tally(lambda name, problem: problems.append(problem))
    stream = DifiStream(four_channels(difi=difi), 4, 256, tally)
    blocks = [block for batch in batched(packets) for block in stream.receive(batch)]
    return blocks + stream.flush(), +tally.counts, " ".join(problems)


def joined(blocks):
    return np.concatenate([block.block for block in blocks])


def rows_of(blocks, pairs):
    """Which snapshots the blocks hold. Each block must be a piece of `pairs`, at its own time."""
    rows = []
    for _, t_ns, block in blocks:
        row = round((t_ns - START_S * 10**9) / 1000)
        assert np.array_equal(block, pairs[row : row + len(block)])
        rows += range(row, row + len(block))
    return rows


@pytest.mark.parametrize("bits", range(4, 17))
def test_every_depth_is_unpacked_exactly(rng, bits):
    pairs = random_pairs(rng, 37 * 9, bits=bits)
    blocks, counts, _ = decode(contexts(bits=bits) + difi_streams(pairs, 37, bits))
    assert np.array_equal(joined(blocks), pairs)
    assert [(seq, t_ns - START_S * 10**9) for seq, t_ns, _ in blocks] == [(0, 0), (1, 256_000)]
    assert counts == {"packets": 36, "snapshots": 333}


@pytest.mark.parametrize("channels", [1, 7, 8])
def test_any_number_of_channels_is_interleaved(rng, channels):
    pairs = rng.integers(2**32, size=(channels, 400), dtype=np.uint32)
    interleave(pairs, 5, out := np.empty((301, channels), np.uint32))
    assert np.array_equal(out, pairs[:, 5:306].T)


@pytest.mark.parametrize("seed", range(5))
def test_streams_line_up_through_jitter_reordering_loss_and_late_context(seed):
    rng = np.random.default_rng(seed)
    pairs = random_pairs(rng, 30_000)
    packets = difi_streams(pairs, jitter=lambda: rng.integers(-1, 2))
    lost = rng.choice(np.arange(40, 1100), 8, replace=False)
    order = np.argsort(np.arange(1200) + rng.uniform(0, 30, 1200))
    sent = [packets[index] for index in order if index not in lost]
    blocks, counts, _ = decode([*sent[:700], *contexts(), *sent[700:], sent[-1]])
    expected = np.delete(pairs.reshape(300, 100, 4, 2), lost // 4, axis=0).reshape(-1, 4, 2)
    assert np.array_equal(joined(blocks), expected)
    assert counts["snapshots missing"] == 100 * len(set(lost // 4)) and not counts["slips"]
    assert np.count_nonzero(np.diff([block.seq for block in blocks]) > 1) == counts["gaps"] > 0


def test_streams_may_be_cut_at_other_samples_and_to_any_length(rng):
    pairs, timed = random_pairs(rng, 9000), []
    for channel in range(4):
        cuts = np.cumsum(np.r_[channel, rng.integers(98, 103, 80) if channel else [100] * 80])
        for start, stop in zip(cuts.tolist(), cuts[1:].tolist(), strict=False):
            timed.append((start, difi_data(10 + channel, start, pairs[start:stop, channel])))
    packets = [packet for _, packet in sorted(timed)]
    del packets[200]
    blocks, counts, _ = decode(contexts() + packets)
    rows = rows_of(blocks, pairs)
    assert rows[0] == 3 and len(rows) > 7700 and counts["gaps"] == 1


def test_a_packet_that_lacks_a_sample_does_not_slip_its_stream(rng):
    pairs = random_pairs(rng, 6000)
    packets = difi_streams(pairs)
    packets[200] = difi_data(10, 5000, pairs[5000:5099, 0])
    assert set(range(6000)) - set(rows_of(decode(contexts() + packets)[0], pairs)) == {5099}


def test_a_stream_that_slips_within_its_jitter_is_lined_up_again(rng):
    pairs = random_pairs(rng, 60_000)
    packets = difi_streams(pairs, jitter=lambda: rng.uniform(-0.3, 0.3))
    packets[200] = difi_data(10, 5000, pairs[5000:5099, 0])
    blocks, counts, _ = decode(contexts() + packets)
    assert np.array_equal(joined(blocks)[-10_000:], pairs[-10_000:]) and counts["slips"] == 1


@pytest.mark.parametrize(("clock", "epoch_s"), [((1, 1), 0), ((2, 2), 315_964_782)])
def test_every_clock_gives_unix_time_across_a_second(rng, clock, epoch_s):
    pairs = random_pairs(rng, 1000)
    blocks, *_ = decode(contexts() + difi_streams(pairs, first=999_550, clock=clock))
    assert np.array_equal(joined(blocks), pairs)
    assert blocks[0].t_ns == (START_S + epoch_s) * 10**9 + 999_550_000


@pytest.mark.parametrize("jump", [10**7 + 37, -(10**7), 100 * 200])
def test_a_jump_in_time_loses_no_packet(rng, jump):
    pairs = random_pairs(rng, 8000)
    packets = difi_streams(pairs[:4000]) + difi_streams(pairs[4000:], first=4000 + jump)
    blocks, counts, _ = decode(contexts() + packets)
    assert np.array_equal(joined(blocks), pairs)
    assert counts["snapshots missing"] == max(jump, 0) and not counts["packets out of place"]
    assert blocks[-1].seq >= len(blocks)


def test_a_silent_stream_is_a_dead_channel_until_it_returns(rng):
    pairs = random_pairs(rng, 500_000, bits=8)
    packets = difi_streams(pairs, 2000, bits=8)
    sent = [p for index, p in enumerate(packets) if not (200 < index < 800 and index % 4 == 2)]
    blocks, counts, problems = decode(contexts(bits=8) + sent)
    got = joined(blocks)
    assert np.array_equal(got[-50_000:], pairs[-50_000:]) and len(got) > 490_000
    pairs[100_000:, 2] = 0
    assert np.array_equal(got[:390_000], pairs[:390_000])
    assert "streams [12] are silent" in problems and counts["snapshots with a silent channel"]


def test_the_config_can_choose_streams_and_stand_in_for_context(rng):
    pairs = random_pairs(rng, 500, channels=6, bits=16)
    packets = [
        difi_packet(1, m, row, pairs[row : row + 100, m].astype("<i2").tobytes())
        for row in range(0, 500, 100)
        for m in range(6)
    ]
    assert "[0, 1, 2, 3, 4, 5], but the config's array has 4" in decode(packets)[2]
    assert "stream 0 has sent no context" in decode(packets, streams=[0, 1, 2, 3])[2]
    blocks, counts, _ = decode(packets, streams=[5, 0, 3, 1], bits=16, byte_order="little")
    assert np.array_equal(joined(blocks), pairs[:, [5, 0, 3, 1]])
    assert counts["packets of other streams"] == 10


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"centre_hz": 10**9}, "tuned to 1000 MHz"), ({"rate_hz": 2 * 10**6}, "sends 2000000")],
)
def test_a_radio_that_does_not_fit_is_refused_but_one_that_is_retuned_is_awaited(rng, keys, cause):
    pairs = random_pairs(rng, 30_000)
    packets = difi_streams(pairs)
    with pytest.raises(InputError, match=cause):
        decode(contexts(**keys) + packets)
    parts = contexts(), packets[:400], contexts(**keys), packets[400:890], contexts(), packets[890:]
    blocks, counts, problems = decode(packet for part in parts for packet in part)
    rows = rows_of(blocks, pairs)
    assert cause in problems and counts["packets mistuned"] > 300
    assert rows[-1] == 29_999 and not set(rows) & set(range(10_000, 18_000))


def test_packets_of_a_brief_retuning_are_not_passed_on_as_of_the_next(rng):
    pairs = random_pairs(rng, 9000)
    packets, away = difi_streams(pairs), contexts(centre_hz=10**9)
    parts = contexts(), packets[:200], away, packets[200:240], contexts(), packets[240:]
    blocks, counts, _ = decode(packet for part in parts for packet in part)
    assert rows_of(blocks, pairs) == [*range(5000), *range(6000, 9000)]
    assert counts["packets mistuned"] == 40


def test_a_radio_may_come_back_with_other_streams(rng):
    pairs = random_pairs(rng, 45_000, channels=8)
    packets = difi_streams(pairs)
    sent = [p for index, p in enumerate(packets) if (index < 640) == (index % 8 < 4)]
    blocks, *_ = decode(contexts(8) + sent)
    assert np.array_equal(joined(blocks)[-5000:], pairs[-5000:, 4:])


def test_streams_on_different_clocks_and_raised_flags_are_named(rng):
    pairs = random_pairs(rng, 100)[:, 0]
    packets = [
        difi_data(10 + m, 100 * k + m // 3 * 10**7, pairs) for k in range(40) for m in range(4)
    ]
    flags = difi_context(10, state=0x06006000)
    blocks, _, problems = decode([flags, *contexts(), *packets])
    assert not blocks and all(s in problems for s in ("10 s apart", "over range", "inverted"))


@pytest.mark.parametrize("seed", range(8))
def test_damaged_packets_never_stop_the_stream(seed):
    rng = np.random.default_rng(seed)
    pairs = random_pairs(rng, 60_000)
    packets = difi_streams(pairs)
    sent = contexts() + packets[:200]
    for packet in packets[200:600]:
        victim = difi_context(10) if rng.random() < 0.02 else packet
        sent += [damaged(rng, victim, 28 if victim is packet else None), packet]
    junk = [b"", rng.bytes(100), bytes(20_000)]
    blocks, counts, _ = decode(sent + junk + contexts() + packets[600:])
    assert np.array_equal(joined(blocks)[-4000:], pairs[-4000:])
    assert counts["packets malformed"] > 50
    assert all(0 <= seq < 2**63 and 0 <= t_ns < 2**63 for seq, t_ns, _ in blocks)


def test_a_flood_of_streams_costs_no_memory(monkeypatch):
    monkeypatch.setattr(survey, "BACKLOG_BYTES", 2**18)
    tracemalloc.start()
    _, counts, _ = decode(difi_packet(1, stream, 0, bytes(4000)) for stream in range(6000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6 and counts["packets unused"] > 5900
