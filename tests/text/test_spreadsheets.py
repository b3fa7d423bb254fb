import csv

import pytest

from streamproc.errors import InputError
from streamproc.text.spreadsheets import escape_cell, read_sheet
from streamproc.text.units import METRES, NANOSECONDS


@pytest.fixture
def sheet_of(tmp_path):
    def read(text, name="channel", encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_sheet(tmp_path / "a.csv", name)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "channel,length_m\n0,0.5\n1,-1.25\n",
        "Channel;Length (m)\r\n0;0,5\r\n1;−1,250\r\n",
        "CHANNEL\tLENGTH [mm]\r0\t500\r1\t-1,250.0",
        'sep=|\n"Channel"|"Length / µm"\n0|5E+05\n1|-1 250 000\n',
        'Channel,Length\n0,"0,5"\n1,"-1,25"\n',
        "Channel,,\nBench 3, by channel,\n,,\nchannel,length_cm,\n0,50,\n,,\n1,-125,\n\n",
        "# logger 2\n# channel  length\n0  0.5\n# paused\n1 -1.25\n",
        ',note,length,channel\n,"two\nlines, quoted",500 mm,0\n,,-1.25m,1.0\n',
        "channel  length (mm)\n0  500\n1  -1250\n",
        "channel,length\n-,[mm]\n0,500\n1,-1250\n",
        "channel,length_cm\n,cm\n0,50\n1,-125\n",
        "channel length / cm\n0 50\n1 -125\n",
        "channel, length\n0, .5\nchannel, length\n+1, -1.25\n",
    ],
)
def test_the_same_numbers_however_they_were_saved(sheet_of, text, encoding):
    sheet = sheet_of(text, encoding=encoding)
    assert sheet.column("channel").integers() == [0, 1]
    assert sheet.column("cable", "length", units=METRES).numbers().tolist() == [0.5, -1.25]


def test_names_ignore_case_and_punctuation(sheet_of):
    sheet = sheet_of("Channel,Gain (dB),Phase [°]\n3,1,2\n", encoding="cp1252")
    assert sheet.column("gain_db").numbers() == [1]
    assert sheet.column("phase_deg").numbers() == [2]
    assert sheet.find("delay") is None


@pytest.mark.parametrize(
    ("title", "cell"), [("t_ns", "1766312091123456789"), ("T (s)", "1766312091.123456789")]
)
def test_long_times_stay_exact(sheet_of, title, cell):
    column = sheet_of(f"{title}\n{cell}\n", "t").column("t", units=NANOSECONDS)
    assert column.integers() == [1766312091123456789]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("channel,length\n\n0,abc\n", "line 3, column 'length': 'abc' is not a number"),
        ("channel,length (m)\n,mm\n0,1\n", "line 2"),
        ("channel,length\n0,nan\n", "'nan' is not a number"),
        ("channel,length\n0,1e999\n", "too large"),
        ("channel,length\n0\n", "line 2, column 'length': an empty cell"),
        ("channel,length\n0.5,1\n", "'0.5' is not a whole number"),
        ("channel,length\n1.76631E+18,1\n", "rounded by a spreadsheet"),
        ('channel,length\n0,"1,250"\n', "'1,250' is ambiguous"),
        ("channel;length\n0;0,5\n1;1.250\n", "'1.250' is ambiguous"),
        ("channel,length\n0,0,5\n", "line 2: 3 cells under a header of 2"),
        ("channel,length (ft)\n0,1\n", "the unit should be one of m, cm"),
        ("channel,length_m,Length (mm)\n0,1,2\n", "both give length"),
        ("channel,width\n0,1\n", "no column 'length'; the header has channel, width"),
        ("0,1\n", "no header row with a column 'channel'"),
        ("channel,length\n", "no rows"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_errors_name_the_place_and_cause(sheet_of, text, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        sheet = sheet_of(text)
        sheet.column("channel").integers()
        sheet.column("length", units=METRES).numbers()


def test_text_stays_text_and_reads_back(tmp_path):
    texts = ["=1+1", "+x", "-x", "@x", "#3 run", 'a, "b"']
    with (tmp_path / "a.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["label", "n"], *([escape_cell(text), 1] for text in texts)])
    column = read_sheet(tmp_path / "a.csv", "label").column("label")
    assert list(column.cells)[:4] == ["'=1+1", "'+x", "'-x", "'@x"]
    assert column.texts() == texts
