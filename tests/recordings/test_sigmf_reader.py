import hashlib
import json
import shutil
import tarfile

import numpy as np
import pytest
import sigmf

from streamproc import InputError
from streamproc.recordings import open_recording
from tests.recordings.files import (
    CONFIG,
    PAIRS,
    SAMPLES,
    messages_of,
    outline,
    samples_of,
    write_sigmf,
)

CF32 = SAMPLES.astype("<c8").tobytes()
WIDE = ("f32", "f64", "i32", "u32", "i16", "u16")
DATATYPES = ["ci8", "cu8", *(f"c{part}_{order}" for part in WIDE for order in ("le", "be"))]


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_complex_datatype(tmp_path, datatype):
    kind, bits = datatype[1], int(datatype.partition("_")[0][2:])
    dtype = f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}"
    stored = (PAIRS + (2 ** (bits - 1) if kind == "u" else 0)).astype(dtype)
    assert np.array_equal(samples_of(write_sigmf(tmp_path / "a", stored, datatype)), SAMPLES)


@pytest.mark.parametrize(("datatype", "dtype"), [("ci32_le", "<i4"), ("cf64_le", "<f8")])
def test_wide_types_keep_every_bit(tmp_path, datatype, dtype):
    path = write_sigmf(tmp_path / "a", (PAIRS + 2**30).astype(dtype), datatype)
    assert np.array_equal(samples_of(path), SAMPLES + 2**30 * (1 + 1j))


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "a", "."])
def test_any_name_of_a_recording_opens_it(tmp_path, name):
    write_sigmf(tmp_path / "a", CF32)
    (tmp_path / "._a.sigmf-meta").write_bytes(b"\0\5\26\7")
    assert outline(messages_of(tmp_path / name)) == [(0, 0, 100), (1, 10**5, 100), (2, 200_000, 50)]


def test_an_archive_from_the_sigmf_package(tmp_path):
    sigmf.fromfile(write_sigmf(tmp_path / "a", CF32)).archive(str(tmp_path / "packed.sigmf"))
    assert np.array_equal(samples_of(tmp_path / "packed.sigmf"), SAMPLES)


@pytest.fixture
def collection(tmp_path):
    folder, names = tmp_path / "set", ["north", "east", "south", "west"]
    folder.mkdir()
    for name, channel in zip(names, SAMPLES.T, strict=True):
        write_sigmf(folder / name, channel.astype("<c8"), channels=1)
    listed = sigmf.SigMFCollection([f"{name}.sigmf-meta" for name in names], base_path=folder)
    listed.tofile(folder / "all")
    return folder / "all.sigmf-collection"


def test_a_collection_gives_its_streams_in_the_order_listed(collection):
    assert np.array_equal(samples_of(collection), SAMPLES)
    streams = [[name, "hash"] for name in ("west", "south", "east", "north")]
    collection.write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert np.array_equal(samples_of(collection), SAMPLES[:, ::-1])


@pytest.mark.parametrize("kind", ["tar", "gztar", "xztar", "zip"])
def test_an_archived_collection_whole_and_cut_short(collection, tmp_path, kind):
    path = tmp_path / shutil.make_archive(str(tmp_path / "packed"), kind, tmp_path, "set")
    assert np.array_equal(samples_of(path), SAMPLES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with pytest.raises(InputError, match=r"cut short|is missing|not a SigMF archive"):
        samples_of(path)


def test_a_collection_ends_with_its_shortest_stream(collection, caplog):
    write_sigmf(collection.with_name("east"), SAMPLES[:240, 1].astype("<c8"), channels=1)
    assert np.array_equal(samples_of(collection), SAMPLES[:240])
    assert "east.sigmf-meta ends early; the last 10 snapshots" in caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sample_rate": 2e6}, "sample rate"),
        ({"datatype": "ci32_le"}, "datatype"),
    ],
)
def test_streams_that_were_not_sampled_together_are_refused(collection, keys, cause):
    write_sigmf(collection.with_name("east"), SAMPLES[:, 1].astype("<c8"), channels=1, **keys)
    with pytest.raises(InputError, match=f"east.sigmf-meta differ in .*{cause}"):
        samples_of(collection)


def test_an_archive_is_not_extracted_and_its_links_are_not_followed(tmp_path, monkeypatch):
    meta, inner = write_sigmf(tmp_path / "a", CF32), tmp_path / "inner"
    inner.mkdir()
    monkeypatch.chdir(inner)
    with tarfile.open("escape.sigmf", "w") as archive:
        archive.add(meta, "../b.sigmf-meta")
        archive.add(meta.with_suffix(".sigmf-data"), "../b.sigmf-data")
    with tarfile.open("link.sigmf", "w") as archive:
        archive.add(meta, "b.sigmf-meta")
        link = tarfile.TarInfo("b.sigmf-data")
        link.type, link.linkname = tarfile.SYMTYPE, str(meta.with_suffix(".sigmf-data"))
        archive.addfile(link)
    assert np.array_equal(samples_of(inner / "escape.sigmf"), SAMPLES)
    assert not list(tmp_path.rglob("b.*"))
    with pytest.raises(InputError, match=r"b\.sigmf-data is missing"):
        samples_of(inner / "link.sigmf")
    with pytest.raises(InputError, match="is missing"):
        samples_of(write_sigmf(inner / "c", b"", dataset="../a.sigmf-data"))


def test_headers_and_a_trailer_among_the_samples(tmp_path):
    (tmp_path / "raw.bin").write_bytes(b"abc" + CF32[: 32 * 70] + b"de" + CF32[32 * 70 :] + b"f")
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 70, "header_bytes": 2}]
    path = write_sigmf(tmp_path / "a", b"", captures=captures, dataset="raw.bin", trailing_bytes=1)
    assert np.array_equal(samples_of(path), SAMPLES)


@pytest.mark.parametrize(
    ("offset", "second"),
    [
        (0, {"global_index": 1370}),
        (5000, {"global_index": 1370}),
        (0, {"datetime": "1970-01-01T00:00:02.000185001Z"}),
    ],
)
def test_a_gap_shows_in_time_and_seq(tmp_path, offset, second):
    first = {"sample_start": offset, "global_index": 1000}
    first["datetime"] = "1970-01-01T00:00:02.000000001Z"
    captures = [first, {"sample_start": offset + 120} | second, {"sample_start": offset + 130}]
    path = write_sigmf(tmp_path / "a", CF32, captures=captures, sample_rate=2e6, offset=offset)
    blocks = [(seq, t_ns - 2_000_000_001, n) for seq, t_ns, n in outline(messages_of(path))]
    assert blocks == [(0, 0, 100), (1, 50_000, 20), (5, 185_000, 100), (6, 235_000, 30)]


def test_a_file_cut_in_a_snapshot_gives_the_whole_ones(tmp_path, caplog):
    assert np.array_equal(samples_of(write_sigmf(tmp_path / "a", CF32[:-5])), SAMPLES[:-1])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_as_an_editor_saves_it(tmp_path, encoding):
    path = write_sigmf(tmp_path / "a", CF32, author="?", sample_rate=2e6)
    path.write_text(path.read_text().replace("?", "Zoë"), encoding=encoding)
    with open_recording(path, CONFIG) as recording:
        assert (recording.snapshots, recording.sample_rate_hz) == (250, 2e6)


def test_a_tuner_may_sit_beside_the_carrier(tmp_path):
    path = write_sigmf(tmp_path / "a", CF32, captures=[{"frequency": 5e9 + 4e5}])
    assert np.array_equal(samples_of(path), SAMPLES)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"datatype": "ri16_le"}, "real-valued"),
        ({"datatype": "cf16_le"}, "not a SigMF datatype"),
        ({"channels": 5}, "5 channels, but the config's array has 4"),
        ({"channels": 1}, "give them all, or their .sigmf-collection"),
        ({"captures": [{"frequency": 2.4e9}]}, "2400 MHz .* carrier .* 5000 MHz"),
        ({"captures": [{"datetime": "yesterday"}]}, "core:datetime"),
        ({"sample_rate": 0}, "core:sample_rate"),
        ({"metadata_only": True, "dataset": "gone"}, "metadata only"),
        ({"trailing_bytes": 10**6}, "no snapshots"),
        ({"version": "2.0.0"}, "SigMF 2.0.0"),
        ({"extensions": [{"name": "streamproc", "version": "2.0.0"}]}, "newer streamproc"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=f"a.sigmf-meta: .*{cause}"):
        samples_of(write_sigmf(tmp_path / "a", CF32, **keys))


def test_several_recordings_without_a_collection_are_ambiguous(collection):
    collection.unlink()
    with pytest.raises(InputError, match="several recordings"):
        samples_of(collection.parent)


def test_a_zip_compressed_in_an_unknown_way(collection, tmp_path):
    path = tmp_path / shutil.make_archive(str(tmp_path / "packed"), "zip", tmp_path, "set")
    deflate, deflate64 = b"\x14\0\0\0\x08\0", b"\x14\0\0\0\x09\0"
    path.write_bytes(path.read_bytes().replace(deflate, deflate64))
    with pytest.raises(InputError, match="unpack the archive first"):
        samples_of(path)


@pytest.mark.parametrize("given", ["", "all.sigmf-collection", ".."])
@pytest.mark.parametrize("folder_of", [lambda name: name, lambda _: "streams"])
def test_an_unpacked_archive_with_folders(collection, caplog, folder_of, given):
    for path in [*collection.parent.glob("*-meta"), *collection.parent.glob("*-data")]:
        (folder := path.parent / folder_of(path.stem)).mkdir(exist_ok=True)
        path.rename(folder / path.name)
    assert np.array_equal(samples_of(collection.parent / given), SAMPLES)
    assert not caplog.text


def test_results_in_a_folder_below_do_not_hide_a_recording(tmp_path):
    (tmp_path / "out").mkdir()
    write_sigmf(tmp_path / "out" / "beam", CF32, channels=1)
    write_sigmf(tmp_path / "a", CF32, metadata_only=True)
    assert np.array_equal(samples_of(tmp_path), SAMPLES)


def test_a_capture_past_the_end_is_passed_over(tmp_path):
    captures = [{"sample_start": 0}, {"sample_start": 900, "header_bytes": 64, "frequency": 1e9}]
    assert np.array_equal(samples_of(write_sigmf(tmp_path / "a", CF32, captures=captures)), SAMPLES)


@pytest.mark.parametrize("zeros", ["", "000"])
def test_datetimes_in_milliseconds_show_only_the_gaps_that_are_there(tmp_path, zeros):
    starts, times_ms = range(0, 250, 50), [0, 2, 3, 5, 26]  # 0.6 ms, and then every 1.6 ms
    dates = [f"2025-03-01T10:00:00.{time_ms:03}{zeros}Z" for time_ms in times_ms]
    captures = [{"sample_start": s, "datetime": d} for s, d in zip(starts, dates, strict=True)]
    path = write_sigmf(tmp_path / "a", CF32, captures=captures, sample_rate=31250)
    assert [(seq, count) for seq, _, count in outline(messages_of(path))] == [
        (0, 100), (1, 100), (9, 50)
    ]  # fmt: skip


def test_a_leap_second_is_no_gap_and_hides_none(tmp_path):
    dates = ["6-12-31T23:59:59.5", "6-12-31T23:59:60.5", "7-01-01T00:00:00.5", "7-01-01T00:00:02.5"]
    captures = [{"sample_start": 50 * k, "datetime": f"201{d}Z"} for k, d in enumerate(dates)]
    path = write_sigmf(tmp_path / "a", CF32, captures=captures, sample_rate=50)
    times_ns = np.array([message.t_ns for message in messages_of(path, block=50)])
    assert (np.diff(times_ns) / 1e9).tolist() == [1, 1, 2, 1]


def test_a_wrong_checksum_and_an_unknown_required_extension_are_named(collection, caplog):
    path = write_sigmf(collection.parent / "a", CF32, sha512=hashlib.sha512(CF32).hexdigest())
    samples_of(path)
    assert not caplog.text
    extensions = [{"name": name, "optional": name == "b"} for name in ("scrambler", "b")]
    samples_of(write_sigmf(path, CF32, sha512="00", extensions=extensions))
    east = collection.with_name("east.sigmf-meta")
    east.write_text(east.read_text() + " ")
    samples_of(collection)
    causes = ("extension 'scrambler'", "a.sigmf-data fails its check", "east.sigmf-meta fails its")
    assert all(cause in line for cause, line in zip(causes, caplog.messages, strict=True))


@pytest.mark.parametrize("is_listed", [True, False])
def test_the_spatial_extension_orders_and_turns_the_channels(collection, is_listed):
    for name, channel in zip(["north", "east", "south", "west"], [2, 0, 3, 1], strict=True):
        turned = SAMPLES[:, channel] * np.where(np.arange(250) < 120, 1j**channel, -1)
        phases = {0: 90 * channel, 120: 180}
        captures = [{"sample_start": s, "spatial:phase_offset": p} for s, p in phases.items()]
        pairs = np.c_[turned.real, turned.imag].astype("<i2")
        index = {"spatial:channel_index": channel}
        write_sigmf(collection.with_name(name), pairs, "ci16_le", 1, captures, **index)
    if not is_listed:
        collection.unlink()
    assert np.allclose(samples_of(collection.parent), SAMPLES, atol=1e-4)


@pytest.mark.parametrize("name", ["A.SIGMF-META", "A.SIGMF-DATA", "."])
def test_names_in_capitals(tmp_path, name):
    write_sigmf(tmp_path / "a", CF32)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    assert np.array_equal(samples_of(tmp_path / name), SAMPLES)
