from pathlib import Path
from zlib import crc32

from streamproc.kernels import dense
from streamproc.methods.shape_fit import fitting, priors


def test_a_kernel_is_compiled_again_when_a_function_that_it_calls_changes():
    watched = fitting.fit._cache._cache_file._source_stamp
    assert {crc32(Path(module.__file__).read_bytes()) for module in (dense, priors)} < watched


def test_kernels_release_the_gil():
    assert fitting.fit.targetoptions["nogil"]
