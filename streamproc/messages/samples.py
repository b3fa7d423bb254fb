"""The sample types that a message can carry."""

import math
from typing import Any

import numpy as np

from streamproc.arraytypes import Block
from streamproc.messages.limits import MalformedError

# For each dtype on the wire: numpy's type, and the shape of one sample.
_SAMPLE_TYPES: dict[str, tuple[np.dtype[Any], tuple[int, ...]]] = {
    "cf32": (np.dtype("<c8"), ()),
    "cf64": (np.dtype("<c16"), ()),
    "ci16": (np.dtype("<i2"), (2,)),
}
_NAME_OF_TYPE = {dtype: name for name, (dtype, _) in _SAMPLE_TYPES.items()}


def describe_samples(samples: Block) -> dict[str, Any]:
    """The `shape` and `dtype` of a payload."""
    name = _NAME_OF_TYPE[samples.dtype]
    return {"shape": samples.shape[:2] if name == "ci16" else samples.shape, "dtype": name}


def view_samples(payload: Any, shape: list[int], dtype_name: Any) -> Block:
    """The buffer `payload` as an array, not copied unless it is misaligned."""
    if type(dtype_name) is not str or dtype_name not in _SAMPLE_TYPES:
        raise MalformedError("block", f"dtype {dtype_name!r:.40} is not cf32, cf64 or ci16")
    dtype, sample_shape = _SAMPLE_TYPES[dtype_name]
    whole_shape = (*shape, *sample_shape)
    if len(payload) != (size := dtype.itemsize * math.prod(whole_shape)):
        raise MalformedError(
            "block", f"{shape} of {dtype_name} is {size} bytes, but the payload has {len(payload)}"
        )
    samples = np.ndarray(whole_shape, dtype, payload)
    return samples if samples.flags.aligned else samples.copy()
