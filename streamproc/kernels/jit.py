"""The numba settings that every kernel shares."""

import contextlib
import functools
import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from streamproc.kernels.compiler import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to vectorise sums, without the flags that would let NaN checks be optimised away.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "pipeline_class": KernelCompiler,
}
_CACHE_INTERNALS = ("_data_name", "_save_data", "_save_index", "_load_index")


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk, and run it without the GIL."""
    compiled = numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    with contextlib.suppress(AttributeError):
        files = compiled._cache._cache_file
        # numba would watch only the kernel's own file, and miss a change to a function it calls.
        files._source_stamp = _checksums(function.__module__)
        if all(hasattr(files, name) for name in _CACHE_INTERNALS):
            files.save = functools.partial(_save, files)
            files._load_index = functools.partial(_load_index, files._load_index)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile `function` as a part of the kernels that call it. Python cannot call it."""
    compiler = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )
    return cast(Function, compiler(function))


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
