"""Compiling a function only as far as the kernels that call it need.

numba optimises every function and makes machine code of it, and then does both again within each
caller. A function that Python cannot call never runs alone, so here it stays plain LLVM code.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary

_CALLED_FROM_PYTHON = "_ZN7cpython"


class _NoEngine:
    """The code generator as a part sees it: there is no machine code to give an environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass


class Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function: a part of others, unless Python can call it."""

    _is_part = False
    _linking_libraries: list[Any]

    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen) if self._is_part else self._codegen

    def finalize(self) -> None:
        functions = _defined(self._final_module)
        if any(function.name.startswith(_CALLED_FROM_PYTHON) for function in functions):
            self._own = {function.name for function in functions}
            self._link_into(self._final_module)
            self._linking_libraries = []
            super().finalize()
        else:
            for function in functions:
                if function.linkage == binding.Linkage.external:
                    function.linkage = "linkonce_odr"
            self._is_part = self._finalized = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        _optimise(self._final_module, self._codegen)
        # Each kernel runs its own copy of what it calls. Otherwise all would run the copy that was
        # loaded first, and the order of loading would set the last bits of the results.
        for function in _defined(self._final_module):
            if function.name not in self._own:
                function.linkage = "internal"

    def _get_module_for_linking(self) -> Any:
        """Asked of a part only by other people's code, which shares numba's own functions."""
        self._ensure_finalized()
        if not self._is_part:
            return super()._get_module_for_linking()
        self._link_into(module := self._final_module.clone())
        return module

    def _link_into(self, module: Any) -> None:
        for library in self._needed(set()):
            is_part = isinstance(library, Library) and library._is_part
            code = library._final_module if is_part else library._get_module_for_linking()
            module.link_in(code, preserve=True)

    def _needed(self, seen: set[Any]) -> Iterator[Any]:
        """Everything that this calls, once, each before its own needs: LLVM drops unused code."""
        order = []
        for library in self._linking_libraries:
            if library not in seen:
                seen.add(library)
                is_part = isinstance(library, Library) and library._is_part
                order.append([library, *(library._needed(seen) if is_part else ())])
        for group in reversed(order):
            yield from group


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


def _optimise(module: Any, codegen: Any) -> None:
    """As numba does, without its two preliminary rounds."""
    made = codegen._module_pass_manager()
    passes, *builder = made if isinstance(made, tuple) else [made]  # a pair from numba 0.62 on
    passes.run(module, *builder)
