"""The numba settings that every kernel shares."""

import contextlib
import functools
import importlib
import inspect
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from streamproc.kernels.compiler import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to vectorise sums, without the flags that would let NaN checks be optimised away.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}
_CACHE_INTERNALS = ("_data_name", "_save_data", "_save_index", "_load_index")


class NotCompiledError(BaseException):
    """Raised by a `when_not_cached` action, to have the kernel run as plain Python if it can."""


_functions: list[Callable[..., Any]] = []
_actions: list[Callable[[str], None]] = []


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk, and run it without the GIL."""
    _functions.append(function)
    compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(AttributeError):  # with NUMBA_DISABLE_JIT, it is still the function
        cache, files = compiled._cache, compiled._cache._cache_file
        cache.load_overload = functools.partial(_load, function, cache.load_overload)
        compiled._compile_for_args = functools.partial(_find, function, compiled._compile_for_args)
        compiled.add_overload = functools.partial(_add, function, compiled.add_overload)
        # numba would watch only the kernel's own file, and miss a change to a function it calls.
        files._source_stamp = _checksums(function.__module__)
        if all(hasattr(files, name) for name in _CACHE_INTERNALS):
            files.save = functools.partial(_save, files)
            files._load_index = functools.partial(_load_index, files._load_index)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile `function` as a part of the kernels that call it. From Python it runs uncompiled."""
    _functions.append(function)
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    if compiled is not function:
        compiled.__class__ = _Subroutine
    return cast(Function, compiled)


def count() -> int:
    """The number of kernels and subroutines in the modules imported so far."""
    return len(_functions)


@contextlib.contextmanager
def when_not_cached(action: Callable[[str], None]) -> Iterator[None]:
    """Call `action` with a kernel's name and signature before compiling it. It may cache it."""
    _actions.append(action)
    try:
        yield
    finally:
        _actions.remove(action)


class _Subroutine(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)


def _load(function: Any, load: Callable[..., Any], signature: Any, context: Any) -> Any:
    if (found := load(signature, context)) is None and _actions:
        _actions[-1](f"{function.__module__}.{function.__name__}{signature}")
        return load(signature, context)
    return found


def _add(function: Any, add: Callable[[Any], None], result: Any) -> None:
    """Have numba load the kernels that this one calls, whenever it loads this one."""
    library = result.library
    result.reload_init.extend(callee.load_kernel for callee in getattr(library, "kernels", ()))
    if "<locals>" not in function.__qualname__:
        names = function.__module__, function.__name__
        library.load_kernel = functools.partial(_load_kernel, *names, result.signature.args)
    add(result)


def _load_kernel(module: str, name: str, signature: tuple[Any, ...]) -> None:
    getattr(importlib.import_module(module), name).compile(signature)


def _find(function: Any, compile_for: Callable[..., Any], *arguments: Any) -> Any:
    """What to call for arguments of new types."""
    try:
        return compile_for(*arguments)
    except NotCompiledError:
        return functools.partial(_interpret, function)


def _interpret(function: Any, *arguments: Any) -> Any:
    try:
        with when_not_cached(_decline):
            return function(*arguments)
    except Exception as error:  # vector operations, for one, exist only in compiled code
        raise NotCompiledError from error


def _decline(_: str) -> None:
    """Python may call it with other types than a compiled caller would."""
    raise NotCompiledError


def _load_index(load: Callable[[], dict[Any, str]]) -> dict[Any, str]:
    """An index that an earlier version left may name types that have since moved."""
    try:
        return load()
    except (ImportError, AttributeError):
        return {}


def _save(files: Any, key: tuple[Any, ...], data: Any) -> None:
    """Name a cache file after its signature and CPU.

    numba takes the next free number, so processes that compile at once can swap their files.
    """
    name = files._data_name(zlib.crc32(repr(key[:2]).encode()))
    files._save_data(name, data)
    files._save_index(files._load_index() | {key: name})


@functools.cache
def _checksums(module_name: str) -> frozenset[int]:
    """Of a module's source, and of the sources that it takes compiled code from."""
    module = sys.modules[module_name]
    checksums = {zlib.crc32(Path(module.__file__ or "").read_bytes())}
    for value in list(vars(module).values()):
        origin = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
        is_ours = origin.startswith(
            "streamproc." if inspect.ismodule(value) else "streamproc.kernels."
        )
        is_compiled = numba.extending.is_jitted(value) or is_ours
        if is_compiled and origin != module_name:
            checksums |= _checksums(origin)
    return frozenset(checksums)
