"""The plumbing between numba and LLVM that the operations in simd.py are made with.

An operation runs while a kernel is being compiled. It is given the numba *types* of its
arguments, and returns the type of its result and a function `emit`. That is given the arguments'
*values*, and writes LLVM instructions through `builder`. Python loops in `emit` thus become
straight-line code. LLVM splits a vector that is wider than the CPU's registers.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.datamodel import default_manager

from streamproc.kernels.cpu import VECTOR_BYTES

Operation: TypeAlias = tuple[Any, Callable[..., Any]]

INT32 = ir.IntType(32)
_ELEMENTS = {
    types.int16: ir.IntType(16),
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
}


class Vectors(types.Type):  # type: ignore[misc]
    """The numba type of `count` vectors of float32 or float64."""

    def __init__(self, dtype: Any, count: int) -> None:
        super().__init__(f"Vectors({dtype}, {count})")
        self.dtype, self.count = dtype, count
        self.lanes = 8 * VECTOR_BYTES // dtype.bitwidth
        self.vector = ir.VectorType(_ELEMENTS[dtype], self.lanes)


@extending.register_model(Vectors)
class _VectorsModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vectors: Vectors) -> None:
        super().__init__(manager, vectors, ir.ArrayType(vectors.vector, vectors.count))


def operation(define: Callable[..., Operation]) -> Callable[..., Any]:
    """Make a numba intrinsic, whose `emit` takes and returns `Vectors` as Python lists."""

    def typer(_context: Any, *argument_types: Any) -> Any:
        result_type, emit = define(*argument_types)

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            values = [
                cgutils.unpack_tuple(builder, value) if isinstance(kind, Vectors) else value
                for kind, value in zip(argument_types, arguments, strict=True)
            ]
            result = emit(builder, *values)
            if isinstance(result_type, Vectors):
                return cgutils.pack_array(builder, result)
            return context.get_dummy_value() if result_type is types.void else result

        return result_type(*argument_types), generate

    # numba reads the parameters from the signature, and expects its context to come first.
    functools.update_wrapper(typer, define)
    signature = inspect.signature(define)
    context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [context, *signature.parameters.values()]
    typer.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return cast(Callable[..., Any], extending.intrinsic(prefer_literal=True)(typer))


def convert(builder: Any, value: Any, target: Any) -> Any:
    """A vector of integers or floats as the floating-point vector type `target`."""
    source = getattr(value.type, "element", value.type)
    if value.type == target:
        return value
    if isinstance(source, ir.IntType):
        return builder.sitofp(value, target)
    return (builder.fpext if source == ir.FloatType() else builder.fptrunc)(value, target)


def vector_at(builder: Any, base: Any, index: Any, dtype: Any, lanes: int) -> Any:
    """A pointer to base[index : index + lanes], as one vector, taking `base` to hold `dtype`."""
    vector = ir.VectorType(_ELEMENTS[dtype], lanes)
    base = builder.bitcast(base, vector.element.as_pointer())
    return builder.bitcast(builder.gep(base, [index]), vector.as_pointer())


def advance(builder: Any, index: Any, steps: int, stride: Any) -> Any:
    """index + steps · stride."""
    return builder.add(index, builder.mul(stride, stride.type(steps)))


def constant(value: int) -> Operation:
    """An integer that is known while compiling, and so can be a count of vectors."""
    return types.IntegerLiteral(value), lambda *_: cgutils.intp_t(value)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    """np.concatenate([first, second])[picks]."""
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(picks))(picks))


def array_data(builder: Any, array: Any, fields: Any) -> Any:
    """The data pointer among the `fields` of an array of numba type `array`."""
    return builder.extract_value(fields, default_manager[array].get_field_position("data"))
