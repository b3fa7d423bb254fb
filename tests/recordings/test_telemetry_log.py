import numpy as np
import pytest

from streamproc import InputError
from streamproc.messages.types import Acp
from streamproc.recordings.logs.shape import read_telemetry
from streamproc.text import spreadsheets
from tests.daemon.harness import make_config
from tests.recordings.files import CONFIG, messages_of, outline, write_sigmf

WING = make_config()
START_NS = 1_742_913_000 * 10**9  # 2025-03-25 14:30 UTC
DAY_NS = 86_400 * 10**9
A, B = [0.5, 1.0], [0.48, 0.97]


@pytest.fixture
def read(tmp_path):
    """Each row's milliseconds into a recording of 2 s, and its radii."""

    def read(text, start_ns=START_NS, encoding="utf-8"):
        (tmp_path / "shape.csv").write_bytes(text.encode(encoding))
        span_ns = start_ns, start_ns + 2 * 10**9
        rows = read_telemetry(tmp_path / "shape.csv", WING.array, span_ns, 0.25)
        return [((row.t_ns - start_ns) / 1e6, row.values) for row in rows]

    return read


def test_each_block_follows_the_row_in_force(tmp_path):
    captures = [{"datetime": "2025-03-25T14:30:00Z"}]
    data = np.ones((300, 23), "<c8")
    path = write_sigmf(tmp_path / "a", data, channels=23, captures=captures, sample_rate=1e3)
    (tmp_path / "shape.csv").write_text("t_s,r1_m,r2_m\n0,0.5,1\n0.15,0.48,0.97\n")
    assert outline(messages_of(path, WING, tmp_path / "shape.csv")) == [
        Acp(START_NS, A),
        (0, START_NS, 100),
        (1, START_NS + 100_000_000, 100),
        Acp(START_NS + 150_000_000, B),
        (2, START_NS + 200_000_000, 100),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "time,acp0,acp1\n0.15,0.48,0.97\n0,0.5,1\n",
        "Wing log\r\n\r\nTime [ms];Temp;R2 (mm);R1 (mm)\r\n0;20,5;1000;500\r\n150;21;970,0;480\r\n",
        "t;R1 (mm);R2 (mm)\n0;500;1.000\n0,15;480;970\n",
        "Time (ms);R1 (mm);R2 (mm)\n0;500;1.000\n150;480;970\n",
        "Time,Temp,R1,R2\nmsec,°C,millimetres,cm\n0,20,500,100\n150,21,480,97\n",
        "t,r1,r2\n-,-,-\n０,０．５,１\n0.15,0.48,0.97\n",
        "t,r1,r2\n0,0.5,1\n0.15,0.48,0.97\n\0\0\0\0",
    ],
)
def test_the_same_rows_however_they_were_saved(read, text, encoding, caplog):
    assert read(text, encoding=encoding) == [(0, A), (150, B)]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("t_ns", START_NS, START_NS + 150_000_000),
        ("Timestamp", "1742913000", "1742913000.15"),
        ("Time (UTC)", "1742913000", "1.74291300015e9"),
        ("Elapsed Time (msec)", 0, 150),
        ("Time in milliseconds", 0, 150),
        ("Time (ms since start)", 0, 150),
        ("time_boot_ms", 0, 150),
        ("TimeUS", 0, 150000),
        ("timems", 0, 150),
        ("millis", 0, 150),
        ("Time [min]", 0, 0.0025),
        ("Time", "0 ms", "150 ms"),
        ("Time (s),T", "0,0.9", "0.15,0.8"),
        ("t,Time (s)", "0.9,0", "0.8,0.15"),
        ("T (°C),Elapsed Time (ms)", "1,0", "0,150"),
        ("T,Sample Time", "0.8,0", "0.9,0.15"),
        ("T,Zeit (ms)", "0.8,0", "0.9,150"),
        ("Speed (m/s),minutes", "0.8,0", "0.9,0.0025"),
        ("Date/Time", "25/03/2025 14:30:00", "25/03/2025 14:30:00.15"),
        ("UTC Date,UTC Time", "2025-03-25,14:30:00", "2025-03-25,14:30:00.15"),
        ("T,Exposure (ms)", "0,1", "0.15,1"),
        ("t,Exposure time (ms)", "0,1", "0.15,1"),
        ("Time (UTC)", "2025/03/25 14:30:00", "2025-03-25T15:30:00.15+01:00"),
        ("Time", "25-Mar-2025 14:30:00", "25-MAR-25 14:30:00.150"),
        ("Time", "2025-03-25 14:30:00 UTC", "2025-03-25 09:00:00.15 UTC-05:30"),
        ("Time", "25.03.2025 14:30", '"25.03.2025 14:30:00,15"'),
        ("Time", "3/25/2025 2:30:00 PM", "03/25/2025 02:30:00.15 pm"),
        ("Time", "Tue Mar 25 14:30:00 2025", '"March 25th, 2025 14:30:00.15"'),
        ("Time", "20250325T143000Z", "20250325_143000.15"),
        ("Date", "2025-03-25 14:30:00", "2025-03-25 14:30:00.150000000001"),
        ("Date,Time", "25/03/2025,14:30:00", "25/03/2025,14:30:00:150"),
        ("Time (hh:mm:ss)", "14:30:00", "14:30:00.15"),
        ("Time", "0:00:00", "00:00:00.15"),
        ("Time (mm:ss)", "00:00", "00:00.15"),
    ],
)
def test_the_same_times_however_they_were_written(read, header, first, second, caplog):
    assert read(f"{header},R1,R2\n{first},0.5,1\n{second},0.48,0.97\n") == [(0, A), (150, B)]
    assert not caplog.messages


@pytest.mark.parametrize("separator", ";,\t")
@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("radius", ["500", "500.0", "500,0"])
def test_thousands_in_the_time(read, separator, mark, radius):
    times = (0, 400, 800, 1200, 1634)
    rows = [[f"{t:,}".replace(",", mark), radius, "990"] for t in times]
    lines = [separator.join(f'"{cell}"' for cell in row) for row in rows]
    text = "\n".join([separator.join(["Time (ms)", "R1 (mm)", "R2 (mm)"]), *lines])
    assert read(text) == [(t, [0.5, 0.99]) for t in times]


def test_three_decimals_are_not_thousands(read):
    assert [t for t, _ in read("t,r1,r2\n1,0.5,1\n1.125,0.5,1.000\n2,0.5,1\n")] == [1e3, 1125, 2e3]


def test_the_order_of_day_and_month(read, caplog):
    text, march_4_ns = "Date,Time,R1,R2\n03/04/2025,14:30:00,0.5,1\n", START_NS - 21 * DAY_NS
    assert read(text.replace("Date", "Date (mm/dd/yyyy)"), march_4_ns) == [(0, A)]
    assert not caplog.messages
    assert read(text, march_4_ns) == read(text, march_4_ns + 30 * DAY_NS) == [(0, A)]
    assert "read month first" in caplog.messages[0] and "read day first" in caplog.messages[1]


def test_times_of_day_run_on_past_midnight(read):
    midnight_ns = START_NS // DAY_NS * DAY_NS
    text = "Time,R1,R2\n23:59:59.5,0.5,1\n00:00:00.5,0.48,0.97\n"
    assert read(text, midnight_ns - 10**9) == [(500, A), (1500, B)]
    assert read(text, midnight_ns) == [(-500, A), (500, B)]


def test_a_column_on_another_clock_gives_way(read, caplog):
    assert read("t,timestamp,r1,r2\n0,1742913000,0.5,1\n", start_ns=0) == [(0, A)]
    assert "so 't' is the time" in caplog.text


@pytest.mark.parametrize(
    "bad",
    [
        "0.25,NaN,0.97\n", "0.25,,0.97\n", ",0.48,0.97\n", "0.25,-999,0.97\n", "-999,0.48,0.97\n",
        "0.25,#N/A,0.97\n", "0.25,480,970\n", "0.25,0.48,0.90.3,0.48,0.97\n", "logger paused\n",
        "18", "0.4,0.4", "0.4,0.48,0.9", '"0.4","0.48","0.9',
    ],
)  # fmt: skip
def test_a_bad_row_is_skipped_and_counted(read, bad, caplog):
    text = "t,r1,r2\n0,0.48,0.97\n0.1,0.48,0.97\n0.2,0.48,0.97\n" + bad
    assert read(text) == [(0, B), (100, B), (200, B)]
    assert "shape.csv: skipped 1 of 4 rows, such as line 5" in caplog.text


def test_a_sensor_may_be_silent_for_most_of_a_log(read):
    assert read("t,r1,r2\n0,-999,1\n0.1,-999,1\n0.2,,\n0.3,,\n0.4,0.5,1\n") == [(400, A)]


def test_a_clock_that_starts_again_is_named(read, caplog):
    read("t,r1,r2\n" + "0,0.5,1\n0.1,0.5,1\n0.2,0.5,1\n" + "0,0.5,1\n0.3,0.5,1\n0.4,0.5,1\n")
    assert "line 5, column 't': '0' goes back to the start" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,r1,r2\n0,500,1000\n0.1,500,1000\n0.2,0.5,1", "line 2, .*millimetres"),
        ("t,r1\n0,0.5", "no column 'r2'"),
        ("T (K),r1,r2\n0,0.5,1", "no column 'time'"),
        ("t,r1,r2\n0,0.5,", "line 2, column 'r2'"),
        ("t,r1,r2\n0,0,5,1\n1,0,5,1\n2,1,1", "line 2: 4 cells"),
        ("t_ms,r1,r2\n0,1,1\n400,1,1\n800,1,1\n1,200,1,1\n1,600,1,1\n", "line 5: 4 cells"),
        ("T,r1,r2\n0.9,1,1\n1.1,1,1\n0.8,1,1\n", "no column 'time'"),
        ("t,r1,r2\n0,0.5,1\n900,0.5,1", "may not be in seconds"),
        ("Time (ticks),r1,r2\n0,0.5,1", "the unit should be one of ns"),
        ("Time,r1,r2\nticks,m,m\n0,0.5,1", "the unit should be one of ns"),
        ("t_ms,r1,r2\n0,0.5,1\nt_s,r1,r2\n1,0.5,1", "line 3 is another header"),
        ("Time (ms);R1 (mm);R2 (mm)\n0;500;990\n1.000;500;990", "'1.000' is ambiguous"),
        ("Sim time,Sensor time (s),r1,r2\n0,0,0.5,1", "may both be the time"),
        ("t,r1,r2" + "\n2025-03-25 14:30,0.5,1" * 3, "rounded the times"),
        ("t,r1,r2\n40.5,0.5,1", "miss the recording's"),
        ("t,r1,r2\n1740839400000,0.5,1", "too large a time"),
        ("t,r1,r2\n2025-03-25 13:30:00,0.5,1", "time zone"),
        ("Time (CET),r1,r2\n2025-03-25 14:30:00,0.5,1", "in UTC, unless"),
        ("t,r1,r2\n2025-03-25 14:30:00 CET,0.5,1", "neither a number nor a time"),
        ("t,r1,r2\n01/03/2025 14:30,0.5,1", "ambiguous: day first or month first"),
        ("t,r1,r2\n14:30,0.5,1", "hh:mm or mm:ss"),
        ('t,r1,r2,note\n0,0.5,1,"gust\n0.1,0.5,1,\n', 'line 2: a " is not closed'),
        ("Elapsed time r1 r2 load\n0 0.5 1 2\n", "stand in the titles too"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=f"shape.csv: .*{cause}"):
        read(text)


@pytest.mark.parametrize("note", ["", '"a"', '"a, b"', '5"', '"two\nlines"'])
def test_a_long_log_is_read_in_pieces(read, caplog, monkeypatch, note):
    monkeypatch.setattr("streamproc.text.rows._PIECE_CHARACTERS", 100)
    radii = np.random.default_rng(0).uniform(0.45, 0.55, 500).round(9).tolist()
    lines = [f"{k},{radius},1,{note}\n" for k, radius in enumerate(radii)]
    lines[300] = "300,,1,\n"
    lines[400] += "# paused,1,1,1\n,,,\nt_ms,r1,r2,note\n"
    expected = [(k, [radius, 1]) for k, radius in enumerate(radii) if k != 300]
    assert read("t_ms,r1,r2,note\n" + "".join(lines)) == expected
    assert (
        f"skipped 1 of 500 rows, such as line {2 + 300 * len(lines[0].splitlines())},"
        in caplog.text
    )


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES", "MAX_CELLS"])
def test_a_log_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(spreadsheets, limit, 5)
    with pytest.raises(InputError, match="the limit"):
        read("t,r1,r2\n" + "0,0.5,1\n" * 9)


def test_a_fixed_array_takes_none(tmp_path):
    with pytest.raises(InputError, match="array is fixed"):
        messages_of(write_sigmf(tmp_path / "a", bytes(64)), CONFIG, tmp_path / "shape.csv")
