"""numba's compiler, made quicker for our kernels. Other people's code is compiled as ever.

This leans on numba's internals. `make test-lowest` tries it on the oldest version allowed.
"""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any

from numba.core import compiler, compiler_machinery, ir, lowering, typed_passes, types
from numba.core.codegen import JITCPUCodegen
from numba.core.targetconfig import TargetConfig
from numba.core.types.containers import BaseNamedTuple

from streamproc.kernels.parts import Library


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        with _shortcuts():
            return super().compile_extra(function)

    def _compile_bytecode(self) -> Any:
        # Cached kernels call each other by name, so it must be the same in every process.
        if "<locals>" not in self.state.func_id.func_qualname:
            self.state.func_id.unique_id = 0
            self.state.flags = _Unnamed(self.state.flags)
        return super()._compile_bytecode()

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [
            (_Lowering if kind is typed_passes.NativeLowering else kind, description)
            for kind, description in passes.passes
        ]
        passes.finalize()
        return [passes]


class _Unnamed(compiler.Flags):  # type: ignore[misc]
    """Flags that stay out of a function's name: they hold a set, whose order varies."""

    def get_mangle_string(self) -> str:
        return "kernel"


class _Borrowing(lowering.Lower):  # type: ignore[misc]
    """Counts no references to the arguments and their fields: the caller keeps those alive.

    For tuples of many arrays, the counting would be a large part of the code.
    """

    def init(self) -> None:
        super().init()
        definitions = [
            (assignment.target.name, assignment.value)
            for block in self.blocks.values()
            for assignment in block.find_insts(ir.Assign)
        ]
        self._borrowed = {name for name, _ in definitions}
        while owners := {
            name for name, value in definitions if name in self._borrowed and self._owns(value)
        }:
            self._borrowed -= owners

    def _owns(self, value: Any) -> bool:
        if isinstance(value, ir.Expr) and value.op == "getattr":
            value = value.value
            if not isinstance(self.typeof(value.name), BaseNamedTuple):
                return True
        is_borrowed = isinstance(value, ir.Var) and value.name in self._borrowed
        return not (is_borrowed or isinstance(value, ir.Arg))

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Del) and inst.value in self._borrowed:
            return
        if not (isinstance(inst, ir.Assign) and inst.target.name in self._borrowed):
            return super().lower_inst(inst)  # type: ignore[no-any-return]
        self.context, counting = self._uncounted, self.context
        super().lower_inst(inst)
        self.context = counting

    @functools.cached_property
    def _uncounted(self) -> Any:
        return self.context.subtarget(enable_nrt=False)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "streamproc_lowering"
    lowering_class = _Borrowing


@functools.cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {name: option.default for name, option in kind.options.items()}


def _flag_values(flags: Any) -> dict[str, Any]:
    """numba asks for these hundreds of thousands of times, and reads them one by one."""
    return {**_defaults(flags.__class__), **flags._values}


def _variables(instruction: Any, value: Any) -> list[Any]:
    """As `Inst._rec_list_vars`, which spends its time on asking whether a string is a list."""
    if type(value) in _PLAIN:
        return []
    if type(value) is dict:
        return [
            variable
            for item in value.values()
            if type(item) not in _PLAIN
            for variable in ([item] if type(item) is ir.Var else _any_variables(instruction, item))
        ]
    return _any_variables(instruction, value)  # type: ignore[no-any-return]


def _call_type(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """numba tries dozens of templates for each `+`. On numbers, the answer never changes."""
    is_operator = getattr(function.typing_key, "__module__", None) == "_operator"
    if keywords or not (is_operator and all(isinstance(arg, _NUMBERS) for arg in args)):
        return _any_call_type(function, context, args, keywords)
    if (key := (function, *args)) not in _operations:
        _operations[key] = _any_call_type(function, context, args, keywords)
    return _operations[key]


_PLAIN = {str, int, bool, type(None), ir.Loc}
_NUMBERS = (types.Number, types.Boolean)
_operations: dict[tuple[Any, ...], Any] = {}
_any_variables, _any_call_type = ir.Inst._rec_list_vars, types.Function.get_call_type
_REPLACEMENTS = (
    (JITCPUCodegen, "_library_class", Library),
    (TargetConfig, "values", _flag_values),
    (ir.Inst, "_rec_list_vars", _variables),
    (types.BaseFunction, "get_call_type", _call_type),
)


@contextlib.contextmanager
def _shortcuts() -> Iterator[None]:
    """In force only while we hold numba's lock on its compiler."""
    with contextlib.ExitStack() as undo:
        for owner, name, replacement in _REPLACEMENTS:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, replacement)
        if gc.isenabled():
            undo.callback(gc.enable)
            gc.disable()
        yield
