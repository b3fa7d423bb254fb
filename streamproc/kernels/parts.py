"""Optimising each function once, and making machine code of it only where it runs.

numba does both for every function, and then again within each caller. Here, a function that Python
cannot call stays plain LLVM code, a part of its callers. One that Python can call, a kernel, is
left out of its callers, which call its machine code.
"""

from collections.abc import Iterator, Sequence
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
    kernels: Sequence[Any] = ()
    """The libraries of the kernels that this calls, which must be loaded before it."""

    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen) if self._is_part else self._codegen

    def finalize(self) -> None:
        functions = _defined(self._final_module)
        if any(function.name.startswith(_CALLED_FROM_PYTHON) for function in functions):
            self._own = {function.name for function in functions}
            needed = list(self._needed(set()))
            self.kernels = [library for library in needed if _is_kernel(library)]
            _link(self._final_module, [each for each in needed if each not in self.kernels])
            self._linking_libraries: list[Any] = []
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
        _link(module := self._final_module.clone(), list(self._needed(set())))
        return module

    def _needed(self, seen: set[Any]) -> Iterator[Any]:
        """Every library that this or its parts call, once, and after those that it calls."""
        for library in self._linking_libraries:
            if library not in seen:
                seen.add(library)
                if _is_part(library):
                    yield from library._needed(seen)
                yield library


def _is_part(library: Any) -> bool:
    return isinstance(library, Library) and library._is_part


def _is_kernel(library: Any) -> bool:
    return hasattr(library, "load_kernel")  # see `jit.kernel`


def _link(module: Any, libraries: list[Any]) -> None:
    for library in reversed(libraries):  # callers first: LLVM leaves out what is not yet called
        code = library._final_module if _is_part(library) else library._get_module_for_linking()
        module.link_in(code, preserve=True)


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


def _optimise(module: Any, codegen: Any) -> None:
    """As numba does, without its two preliminary rounds."""
    made = codegen._module_pass_manager()
    passes, *builder = made if isinstance(made, tuple) else [made]  # a pair from numba 0.62 on
    passes.run(module, *builder)
