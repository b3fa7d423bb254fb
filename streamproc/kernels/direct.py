"""Calling a kernel for a fraction of numba's usual fixed cost.

numba works out the type of each argument on every call, and wraps each array in a counted
reference. A direct kernel has one signature, and reads numpy's own record of an array instead.
It takes a caller's array as ARRAY, to `describe` and check, and one that its own Python function
has made as SINGLES or DOUBLES: a pointer to the first element, with nothing checked.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from streamproc.kernels.intrinsics import INT32, Operation, operation

# The starts of PyArray_Descr and PyArrayObject, which numpy's binary interface fixes.
_BYTE, _ADDRESS = ir.IntType(8), cgutils.voidptr_t
_HEAD = ir.ArrayType(_BYTE, object.__basicsize__)
_DTYPE = {"head": _HEAD, "scalar": _ADDRESS, "kind": _BYTE, "char": _BYTE, "byteorder": _BYTE}
_ARRAY = {
    "head": _HEAD, "data": _ADDRESS, "ndim": INT32, "shape": cgutils.intp_t.as_pointer(),
    "strides": _ADDRESS, "base": _ADDRESS, "dtype": _ADDRESS, "flags": INT32,
}  # fmt: skip
_C_CONTIGUOUS = 1
_SWAPPED = ord(">" if sys.byteorder == "little" else "<")
# In words: what numba writes about an array with numpy's most dimensions.
_LONGEST_RECORD = 5 + 2 * 64


class _Array(types.Opaque):  # type: ignore[misc]
    pass


class _Memory(types.CPointer):  # type: ignore[misc]
    pass


ARRAY, SINGLES, DOUBLES = _Array("ndarray"), _Memory(types.float32), _Memory(types.float64)
INTEGER, FLAG = types.intp, types.boolean


def entry(kernel: Any, *signature: Any) -> Callable[[], Callable[..., Any]]:
    """A function that returns the kernel's machine code, compiled or loaded on first use."""
    return functools.cache(lambda: kernel.compile(signature))


@operation
def describe(_array: Any) -> Operation:
    """An ARRAY's memory, ord(dtype.char), number of dimensions, and a pointer to its shape.

    The character is 0 unless the array is C-contiguous and in this machine's byte order.
    """

    def emit(builder: Any, array: Any) -> Any:
        field = functools.partial(_field, builder, _ARRAY, array)
        char, order = (_field(builder, _DTYPE, field("dtype"), n) for n in ("char", "byteorder"))
        contiguous = cgutils.is_not_null(
            builder, builder.and_(field("flags"), INT32(_C_CONTIGUOUS))
        )
        plain = builder.and_(contiguous, builder.icmp_unsigned("!=", order, _BYTE(_SWAPPED)))
        values = (
            field("data"),
            builder.select(plain, char, _BYTE(0)),
            field("ndim"),
            field("shape"),
        )
        return cgutils.make_anonymous_struct(builder, values)

    memory, shape = types.CPointer(types.uint8), types.CPointer(types.intp)
    return types.Tuple((memory, types.uint8, types.int32, shape)), emit


def _field(builder: Any, fields: dict[str, Any], record: Any, name: str) -> Any:
    record = builder.bitcast(record, ir.LiteralStructType(fields.values()).as_pointer())
    return builder.load(cgutils.gep_inbounds(builder, record, 0, list(fields).index(name)))


def _unbox_array(_kind: Any, array: Any, call: Any) -> Any:
    """numba's adaptor is asked only whether this is a numpy array at all."""
    builder, takes = call.builder, ir.FunctionType(INT32, [call.pyapi.pyobj, _ADDRESS])
    adapt = cgutils.get_or_insert_function(builder.module, takes, "numba_adapt_ndarray")
    record = builder.bitcast(builder.alloca(cgutils.intp_t, _LONGEST_RECORD), _ADDRESS)
    failed = cgutils.is_not_null(builder, builder.call(adapt, [array, record]))
    with builder.if_then(failed, likely=False):
        call.pyapi.err_set_string("PyExc_TypeError", "not a numpy array")
    return extending.NativeValue(array, failed)


def _unbox_memory(kind: Any, array: Any, call: Any) -> Any:
    data = _field(call.builder, _ARRAY, array, "data")
    return extending.NativeValue(call.builder.bitcast(data, call.context.get_value_type(kind)))


extending.register_model(_Array)(extending.models.OpaqueModel)
extending.register_model(_Memory)(extending.models.PointerModel)
extending.unbox(_Array)(_unbox_array)
extending.unbox(_Memory)(_unbox_memory)
