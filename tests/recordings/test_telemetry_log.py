import numpy as np
import pytest

from streamproc import InputError
from streamproc.messages.types import Acp
from tests.daemon.harness import make_config
from tests.recordings.files import CONFIG, messages_of, outline, write_sigmf

WING = make_config()
START_NS = 1_740_839_400 * 10**9
A, B = [0.5, 1.0], [0.48, 0.97]


@pytest.fixture
def read(tmp_path):
    """The stream of 0.3 s from 2025-03-01 14:30 UTC, in three blocks, with this CSV."""
    captures = [{"datetime": "2025-03-01T14:30:00Z"}]
    data = np.ones((300, 23), "<c8")
    path = write_sigmf(tmp_path / "a", data, channels=23, captures=captures, sample_rate=1e3)

    def read(text, encoding="utf-8"):
        (tmp_path / "shape.csv").write_bytes(text.encode(encoding))
        return outline(messages_of(path, WING, tmp_path / "shape.csv"))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "t_s,r1_m,r2_m\n0,0.5,1\n0.15,0.48,0.97\n",
        "time,acp0,acp1\n0.15,0.48,0.97\n0,0.5,1\n",
        "Wing log\r\n\r\nTime [ms];Temp;R2 (mm);R1 (mm)\r\n0;20,5;1000;500\r\n150;21;970,0;480\r\n",
        f"t_ns\tR1\tR2\n{START_NS}\t0.5\t1\n{START_NS + 150_000_000}\t0.48\t0.97\n",
        "Timestamp,R1,R2\n1740839400,0.5,1\n1740839400.15,0.48,0.97\n",
        "Time (UTC),R1,R2\n2025/03/01 14:30:00,0.5,1\n2025-03-01T15:30:00.15+01:00,0.48,0.97\n",
    ],
)
def test_each_block_follows_the_row_in_force(read, text, encoding):
    assert read(text, encoding) == [
        Acp(START_NS, A),
        (0, START_NS, 100),
        (1, START_NS + 100_000_000, 100),
        Acp(START_NS + 150_000_000, B),
        (2, START_NS + 200_000_000, 100),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,r1,r2\n0,0.5,1\n0.1,500,1000", "line 3: .*millimetres"),
        ("t,r1\n0,0.5", "no column 'r2'"),
        ("t,r1,r2\n0,0.5,", "line 2, column 'r2'"),
        ("t,r1,r2\n0,0.5,1\n150,0.5,1", "may not be in seconds"),
        ("t,r1,r2" + "\n2025-03-01 14:30,0.5,1" * 3, "rounded the times"),
        ("t,r1,r2\n40.5,0.5,1", "miss the recording's"),
        ("t,r1,r2\n1740839400000,0.5,1", "too large a time"),
        ("t,r1,r2\n2025-03-01 13:30:00,0.5,1", "time zone"),
        ("t,r1,r2\n01/03/2025 14:30,0.5,1", "neither a number nor a date"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=f"shape.csv: .*{cause}"):
        read(text)


def test_a_fixed_array_takes_none(tmp_path):
    with pytest.raises(InputError, match="array is fixed"):
        messages_of(write_sigmf(tmp_path / "a", bytes(64)), CONFIG, tmp_path / "shape.csv")
