"""The vector kernels, compiled for several CPUs, on blocks that touch unreadable memory.

Each case runs this file as a script, since a stray read kills the process, and since numba
chooses its target once.
"""

import ctypes
import itertools
import mmap
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features

from streamproc.kernels import cpu

pytestmark = pytest.mark.skipif(os.name != "posix", reason="guard pages need mprotect")

ROOM = 1 << 21
AVX2 = "+avx,+avx2,+fma"


def guarded_bytes():
    """ROOM bytes between two pages that cannot be read."""
    memory = np.frombuffer(mmap.mmap(-1, ROOM + 2 * mmap.PAGESIZE), np.uint8)
    mprotect = ctypes.CDLL(None).mprotect
    mprotect.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    for offset in (0, mmap.PAGESIZE + ROOM):
        assert mprotect(memory.ctypes.data + offset, mmap.PAGESIZE, 0) == 0
    return memory[mmap.PAGESIZE : -mmap.PAGESIZE]


def check_every_shape():
    from streamproc.kernels.beam import beamform
    from streamproc.kernels.covariance import block_moments

    check_the_incm_sum()
    room, rng = guarded_bytes(), np.random.default_rng(0)
    shapes = itertools.product([*range(1, 34), 41, 57], [1, 2, 3, 4, 5, 8, 9, 16, 128, 129, 257])
    for channels, snapshots in [*shapes, (511, 9)]:
        # Integers this small keep every sum exact, even in float32.
        integers = rng.integers(-100, 100, (snapshots, channels, 2), dtype=np.int16)
        x = integers[..., 0] + 1j * integers[..., 1]
        w = rng.integers(-9, 9, channels) + 1j * rng.integers(-9, 9, channels)
        expected_outer, expected_total, expected_y = x.T @ x.conj(), x.sum(0), x @ w.conj()
        for original in (integers, x, x.astype(np.complex64)):
            for start in (0, ROOM - original.nbytes - 1, ROOM - original.nbytes):
                case = f"{original.dtype} {original.shape} at {start}"
                block = np.ndarray(original.shape, original.dtype, room, start)
                block[...] = original
                for precise in (False, True):
                    outer, total = block_moments(block, precise)
                    assert np.array_equal(outer, expected_outer), case
                    assert np.array_equal(total, expected_total), case
                assert np.array_equal(beamform(block, w), expected_y), case


def check_the_incm_sum():
    from streamproc.kernels.incm import capon_sum, pack

    centres, *offsets = np.exp(7j * np.random.default_rng(0).random((3, 37, 5)))
    precision = np.eye(5) + np.outer(centres[0], centres[0].conj())
    points = (centres * offsets).reshape(-1, 5)
    expected = sum(np.outer(a, a.conj()) / np.vdot(a, precision @ a).real for a in points)
    found = capon_sum(precision, pack(centres), pack(np.array(offsets)), 37)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def check_with_512_bit_tiles():
    """LLVM splits vectors that are too wide, so any CPU can run AVX-512's tiling."""
    cpu.VECTOR_BYTES, cpu.SLOTS, cpu.TILE_WIDTH = 64, 8, 3
    check_every_shape()


def read_one_byte_too_far():
    ctypes.string_at((room := guarded_bytes()).ctypes.data + len(room), 1)


def run(function, **environment):
    command = [sys.executable, "-X", "faulthandler", __file__, function.__name__]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_this_cpu():
    result = run(check_every_shape)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(("name", "features"), [("generic", ""), ("haswell", AVX2)])
def test_another_cpu(name, features, tmp_path):
    if features and not set(features.split(",")) <= set(get_host_cpu_features().split(",")):
        pytest.skip(f"this CPU cannot run code for {name}")
    result = run(
        check_every_shape,
        NUMBA_CPU_NAME=name,
        NUMBA_CPU_FEATURES=features,
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    assert result.returncode == 0, result.stderr


def test_the_widest_tiles(tmp_path):
    result = run(check_with_512_bit_tiles, NUMBA_CACHE_DIR=str(tmp_path))
    assert result.returncode == 0, result.stderr


def test_the_guard_pages_do_stop_a_read():
    assert -run(read_one_byte_too_far).returncode in (signal.SIGSEGV, signal.SIGBUS)


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    globals()[sys.argv[1]]()
