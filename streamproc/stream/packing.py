"""msgpack maps and sample payloads from outside, checked before anything is allocated for them."""

from typing import Any, Literal, TypeGuard

import msgpack
import numpy as np

from streamproc.arraytypes import Block

MAX_HEADER_BYTES = 16384
MAX_HEADER_ITEMS = 1024
MAX_NESTING = 8
MAX_SNAPSHOTS = 2**20

# For each dtype on the wire: numpy's type, and the shape of one sample.
_SAMPLE_TYPES: dict[str, tuple[np.dtype[Any], tuple[int, ...]]] = {
    "cf32": (np.dtype("<c8"), ()),
    "cf64": (np.dtype("<c16"), ()),
    "ci16": (np.dtype("<i2"), (2,)),
}
_NAME_OF_TYPE = {dtype: name for name, (dtype, _) in _SAMPLE_TYPES.items()}

Cause = Literal["frames", "header", "version", "block", "telemetry"]


class MalformedError(ValueError):
    """A message that breaks the protocol. `cause` picks its counter."""

    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


def pack(fields: dict[str, Any]) -> bytes:
    # File names that are not valid text must not stop a reply.
    packed: bytes = msgpack.packb(fields, unicode_errors="backslashreplace")
    return packed


def unpack_map(frame: Any) -> dict[Any, Any]:
    """The msgpack map in the buffer `frame`, if it is within the limits above."""
    if len(frame) > MAX_HEADER_BYTES:
        raise MalformedError("header", f"a header of {len(frame)} bytes, over {MAX_HEADER_BYTES}")
    try:
        fields = msgpack.unpackb(
            frame,
            strict_map_key=False,
            max_array_len=MAX_HEADER_ITEMS,
            max_map_len=MAX_HEADER_ITEMS,
        )
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        detail = str(error) or type(error).__name__
        raise MalformedError("header", f"the header is not valid msgpack: {detail}") from None
    if type(fields) is not dict:
        raise MalformedError("header", f"the header is a {type(fields).__name__}, not a map")
    if _is_deeper(fields.values(), MAX_NESTING - 1):
        raise MalformedError("header", f"the header is nested more than {MAX_NESTING} deep")
    return fields


def is_number_list(value: Any) -> TypeGuard[list[float]]:
    return type(value) is list and all(type(item) in (float, int) for item in value)


def describe_samples(samples: Block) -> dict[str, Any]:
    """The `shape` and `dtype` of a payload."""
    name = _NAME_OF_TYPE[samples.dtype]
    return {"shape": samples.shape[:2] if name == "ci16" else samples.shape, "dtype": name}


def view_samples(payload: Any, shape: list[int], dtype_name: Any) -> Block:
    """The buffer `payload` as an array, not copied unless it is misaligned."""
    if type(dtype_name) is not str or dtype_name not in _SAMPLE_TYPES:
        raise MalformedError("block", f"dtype {dtype_name!r:.40} is not cf32, cf64 or ci16")
    dtype, sample_shape = _SAMPLE_TYPES[dtype_name]
    size = dtype.itemsize
    for length in (*shape, *sample_shape):
        size *= length
    if len(payload) != size:
        raise MalformedError(
            "block", f"{shape} of {dtype_name} is {size} bytes, but the payload has {len(payload)}"
        )
    samples = np.frombuffer(payload, dtype).reshape(*shape, *sample_shape)
    return samples if samples.flags.aligned else samples.copy()


def _is_deeper(values: Any, levels: int) -> bool:
    for value in values:
        kind = type(value)
        if (kind is list or kind is dict) and (
            levels == 0 or _is_deeper(value.values() if kind is dict else value, levels - 1)
        ):
            return True
    return False
