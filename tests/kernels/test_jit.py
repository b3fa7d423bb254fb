from pathlib import Path
from zlib import crc32

import numba

from streamproc.kernels import dense, jit
from streamproc.methods.shape_fit import fitting, newton, priors


def test_a_kernel_is_compiled_again_when_a_function_that_it_calls_changes():
    watched = fitting.fit._cache._cache_file._source_stamp
    called = {crc32(Path(module.__file__).read_bytes()) for module in (dense, newton, priors)}
    assert called < watched


def test_kernels_release_the_gil():
    assert fitting.fit.targetoptions["nogil"]


def test_processes_that_compile_at_once_do_not_swap_their_cache_files(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def double(value):
        return 2 * value

    one, other = jit.kernel(double), jit.kernel(double)
    one(1)
    index = next(tmp_path.rglob("*.nbi"))
    as_one_wrote_it = index.read_bytes()
    index.unlink()  # the other read the index too early, and wrote it first
    other(1.5)
    index.write_bytes(as_one_wrote_it)
    later = jit.kernel(double)
    assert (later(3), type(later(3)), len(later.stats.cache_hits)) == (6, int, 1)
