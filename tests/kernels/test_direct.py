import numpy as np
import pytest

from streamproc.kernels.direct import ARRAY, DOUBLES, describe, entry
from streamproc.kernels.jit import kernel


@kernel
def _report(array, out):
    memory, char, ndim, shape = describe(array)
    out[0], out[1], out[2], out[3] = memory[0], char, ndim, shape[ndim - 1]


report = entry(_report, ARRAY, DOUBLES)


@pytest.mark.parametrize(
    ("array", "char"),
    [
        (np.full((2, 5), 3 + 1j, np.complex64), ord("F")),
        (np.frombuffer(b"?abcdef", np.int16, offset=1), ord("h")),
        (np.ones((1,) * 63 + (3,)), ord("d")),
        (np.arange(1, 9, dtype=np.int16)[::2], 0),
        (np.ones((2, 3), order="F"), 0),
        (np.ones(3, np.dtype(float).newbyteorder()), 0),
    ],
)
def test_a_kernel_reads_what_numpy_says_of_an_array(array, char):
    report()(array, out := np.zeros(4))
    assert list(out) == [array.tobytes()[0], char, array.ndim, array.shape[-1]]


@pytest.mark.parametrize("other", [None, [1j], b"abcd", np.complex64(1)])
def test_other_objects_are_refused(other):
    with pytest.raises(TypeError, match="not a numpy array"):
        report()(other, np.zeros(4))
