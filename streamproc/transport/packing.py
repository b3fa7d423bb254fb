"""msgpack maps from outside, checked before anything is allocated for them."""

from typing import Any, TypeGuard

import msgpack

from streamproc.messages.limits import MalformedError

MAX_HEADER_BYTES = 16384
MAX_HEADER_ITEMS = 1024
MAX_NESTING = 8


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


def _is_deeper(values: Any, levels: int) -> bool:
    for value in values:
        kind = type(value)
        if (kind is list or kind is dict) and (
            levels == 0 or _is_deeper(value.values() if kind is dict else value, levels - 1)
        ):
            return True
    return False
