import contextlib
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc.messages.limits import MalformedError
from streamproc.radios.gnuradio import pmt

# What pmt.serialize_str returns in GNU Radio 3.10.5.
SERIALISED = {
    "true": "00",
    "false": "01",
    "nil": "06",
    "symbol": "0200027278",
    "int32": "03fffffffe",
    "int64": "0d0000010000000000",
    "uint64": "0b0000000000000007",
    "double": "043fe0000000000000",
    "complex": "053ff00000000000004000000000000000",
    "pair": "070001",
    "list": "0700070106",
    "vector": "08000000020000",
    "tuple": "0c000000020b0000000000000005043fd0000000000000",
    "dict": "09070200016200090702000161030000000106",
    "empty u8vector": "0a00000000000100",
    "s16vector": "0a0300000002010000010002",
    "c32vector": "0a0a0000000201003f800000000000004000000000000000",
}


def reader(data):
    return pmt.PmtReader(memoryview(data))


@pytest.mark.parametrize("kind", SERIALISED)
def test_a_value_is_skipped_exactly_and_refused_when_cut_short(kind):
    value = bytes.fromhex(SERIALISED[kind])
    assert reader(value + b"\x00after").skip() == value
    for length in range(len(value)):
        with pytest.raises(MalformedError, match="past the end"):
            reader(value[:length]).skip()


def test_depth_needs_no_stack():
    nested = b"\x07" * 20_000 + b"\x06" * 20_001
    assert len(reader(nested).skip()) == len(nested)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x08\xff\xff\xff\xff", "more than 65536 values"),
        (b"\x07\x00" * pmt.MAX_VALUES, "more than 65536 values"),
        (b"\x0a\x0b\xff\xff\xff\xff\x01\x00", "past the end"),
        (b"\x0a\x0c\x00\x00\x00\x00\x00", "vector of unknown type 0xc"),
        (b"\x0e", "unknown type 0xe"),
    ],
    ids=["wide", "long", "large", "element", "kind"],
)
def test_limits_and_unknown_types(data, cause):
    with pytest.raises(MalformedError, match=cause):
        reader(data).skip()


@pytest.mark.parametrize(
    ("value", "t_ns"),
    [
        (bytes.fromhex(SERIALISED["tuple"]), 5_250_000_000),
        (struct.pack(">BBQBd", 7, 11, 1_700_000_000, 4, 3e-9), 1_700_000_000_000_000_003),
        (struct.pack(">BBQBd", 7, 11, 5, 4, float("nan")), None),
        (struct.pack(">BBQBd", 7, 11, 2**63, 4, 0.0), None),
        (bytes.fromhex(SERIALISED["pair"]), None),
        (bytes.fromhex(SERIALISED["double"]), None),
    ],
)
def test_times(value, t_ns):
    assert pmt.time_ns(memoryview(value)) == t_ns


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from([*range(15), 0, 0, 0, 255]), max_size=60).map(bytes))
def test_any_bytes_are_a_value_or_malformed(data):
    with contextlib.suppress(MalformedError):
        value = reader(data).skip()
        assert data.startswith(value)
        assert reader(value).skip() == value
        assert (pmt.time_ns(value) or 0).bit_length() < 64
