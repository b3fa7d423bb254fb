"""A recorded run, written and read back with no daemon."""

import json
import os
import shutil

import numpy as np
import pytest
import sigmf

from streamproc import InputError
from streamproc.messages.results import Estimate, Weights
from streamproc.messages.types import Acp, Attitude, Covariance, Event, Snapshots
from streamproc.recordings import open_recording
from streamproc.recordings.runs.writer import RunWriter
from tests.recordings.files import CONFIG, PAIRS, SAMPLES, STATUS, messages_of, outline

AIM = {"look_deg": 12.0, "interferers_deg": None, "look_elevation_deg": -8.0, "beam": "aft"}
STEER = Event("steer", AIM)
RUN = [
    Acp(0, []),
    Snapshots(0, 0, SAMPLES[:30]),
    Snapshots(1, 30_000, SAMPLES[30:70]),
    Snapshots(4, 150_000, SAMPLES[70:100]),
    STEER,
    Snapshots(5, 180_000, PAIRS[:20].astype(np.int16)),
    Acp(1, []),
    Event("restart", {}),
    Snapshots(0, 5, SAMPLES[100:160]),
]


@pytest.fixture
def run(tmp_path):
    (tmp_path / "run").mkdir()
    with RunWriter(tmp_path / "run", STATUS) as writer:
        for message in RUN:
            writer.write(message)
    return tmp_path / "run"


@pytest.mark.parametrize("name", ["run", "run/snapshots.sigmf-meta", "run.tar.gz"])
def test_it_reads_back_as_it_was_written(run, name):
    shutil.make_archive(str(run), "gztar", run.parent, "run")
    messages = messages_of(run.parent / name, block=None)
    assert outline(messages) == outline(RUN)
    for read, written in zip(messages, RUN, strict=True):
        if isinstance(read, Snapshots):
            np.testing.assert_array_equal(read.block, written.block, strict=True)


def test_other_tools_see_the_samples_and_the_gap(run):
    recording = sigmf.fromfile(run / "snapshots.sigmf-meta")
    assert np.array_equal(recording.read_samples(), SAMPLES[:160])
    starts = [(c["core:sample_start"], c["core:global_index"]) for c in recording.get_captures()]
    assert starts == [(0, 0), (70, 150), (100, 180)]


def test_other_block_lengths_keep_gaps_events_and_the_order_of_telemetry(run):
    assert outline(messages_of(run, block=50)) == [
        Acp(0, []),
        (0, 0, 50),
        (1, 50_000, 20),
        (4, 150_000, 30),
        STEER,
        (5, 180_000, 20),
        Event("restart", {}),
        Acp(1, []),
        (0, 5, 50),
        (1, 50_005, 10),
    ]


@pytest.mark.parametrize("name", ["snapshots.sigmf-data", "journal.jsonl"])
def test_a_file_cut_short_leaves_the_whole_blocks(run, name, caplog):
    os.truncate(run / name, (run / name).stat().st_size - 9)
    assert outline(messages_of(run, block=None)) == outline(RUN[:-1])
    assert "cut short; its 120 whole snapshots" in caplog.text


def test_without_its_journal_it_is_plain_sigmf(run, caplog):
    (run / "journal.jsonl").unlink()
    assert [length for *_, length in outline(messages_of(run))] == [70, 90]
    assert "journal.jsonl is missing" in caplog.text


def test_a_new_kind_of_line_is_passed_over_but_a_damaged_one_is_not(run):
    journal = run / "journal.jsonl"
    text = journal.read_text()
    journal.write_text(json.dumps({"type": "weather"}) + "\n" + text)
    assert outline(messages_of(run, block=None)) == outline(RUN)
    journal.write_text(text.replace('"type":"snapshots"', '"type":"snapshot"', 1))
    with pytest.raises(InputError, match=r"journal\.jsonl: line 2: "):
        messages_of(run)
    journal.write_text(text.replace('"count":40', '"count":-40'))
    with pytest.raises(InputError, match=r"journal\.jsonl: line 3: .*count"):
        messages_of(run)


def test_a_run_of_telemetry_alone_is_refused_as_such(tmp_path):
    with RunWriter(tmp_path, STATUS) as writer:
        writer.write(Acp(0, [0.5, 1.0]))
    with pytest.raises(InputError, match="without any snapshots"):
        messages_of(tmp_path)


def write_run(folder, *messages):
    with RunWriter(folder, STATUS | {"sample_rate_hz": 2e6}) as writer:
        for message in messages:
            writer.write(message)
    return folder


@pytest.mark.parametrize("block", [None, 50])
def test_a_run_of_covariances_and_attitude(tmp_path, block):
    matrices, level = [SAMPLES[:4], SAMPLES[4:8]], Attitude(5, 1.0, 2.0, 3.0)
    absurd = Event("rejected_attitude", level._replace(roll_deg=np.inf)._asdict())
    sent = [level, Covariance(0, 9, matrices[0], 10**7), absurd, Covariance(1, 99, matrices[1], 7)]
    with open_recording(write_run(tmp_path, *sent), CONFIG, block_snapshots=block) as recording:
        assert (recording.snapshots, recording.sample_rate_hz) == (10**7 + 7, 2e6)
        read = list(recording.messages())
    assert read[::2] == [level, (5, np.inf, 2.0, 3.0)]
    assert [(m.seq, m.t_ns, m.snapshots) for m in read[1::2]] == [(0, 9, 10**7), (1, 99, 7)]
    assert np.array_equal([m.matrix for m in read[1::2]], matrices)
    assert np.fromfile(tmp_path / "attitude.sigmf-data").tolist() == [5e-9, 1, 2, 3]


def test_each_further_beam_has_its_own_weights_and_the_journal_stays_json(tmp_path):
    common = {"seq": 0, "t_ns": 0, "method": "smi", "state": "ok", "reasons": (), "mcm": None}
    common |= {"acp": np.zeros(0), "estimate": Estimate(ranges_m=np.array([np.inf]))}
    write_run(
        tmp_path, Weights(w=SAMPLES[0], **common), Weights(w=SAMPLES[1], name="aft", **common)
    )
    for name, w in (("weights", SAMPLES[0]), ("weights-aft", SAMPLES[1])):
        assert np.array_equal(np.fromfile(tmp_path / f"{name}.sigmf-data", complex), w)
    lines = map(json.loads, (tmp_path / "journal.jsonl").read_text().splitlines())
    found = [(line.get("name"), line["estimate"]["ranges_m"]) for line in lines]
    assert found == [(None, ["inf"]), ("aft", ["inf"])]


def test_steering_from_before_there_was_elevation_leaves_it_alone(tmp_path):
    old = {"look_deg": 12.0, "interferers_deg": None}
    steer, _ = messages_of(write_run(tmp_path, Event("steer", old), RUN[1]))
    assert steer.details == old | {"look_elevation_deg": None, "beam": None}
