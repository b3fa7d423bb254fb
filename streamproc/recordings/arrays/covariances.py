"""A correlator's covariances, among the named arrays of a file, as a source."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError
from streamproc.messages.covariances import as_covariance
from streamproc.messages.types import Covariance, Input, duration_ns
from streamproc.recordings.arrays.variables import Variable
from streamproc.recordings.source import Source, Tuning

_NAMES = ("covariance", "covariances")


def find_covariances(variables: Sequence[Variable], channels: int) -> Variable | None:
    """The variable that is named so, or else the only stack of square matrices."""
    named = [each for each in variables if each.name.lower() in _NAMES]
    stacks = [
        each
        for each in variables
        if each.is_complex
        and len(each.shape) == 3
        and (channels, channels) in (each.shape[1:], each.shape[:2])
    ]
    return (named or stacks)[0] if len(named or stacks) == 1 else None


def read_covariances(
    matrices: Variable,
    variables: Sequence[Variable],
    channels: int,
    sample_rate_hz: float,
    tunings: Sequence[Tuning],
    is_matlab: bool,
) -> Source:
    """Where the shape leaves it open, MATLAB stacks along the last axis and numpy the first."""
    shape, square = matrices.shape, (channels, channels)
    axes = [
        axis for axis in (0, 2) if len(shape) == 3 and shape[:axis] + shape[axis + 1 :] == square
    ]
    if not axes and shape != square:
        raise InputError(
            f"{matrices.name} has the shape {shape}, not (matrices, {channels}, {channels})"
        )
    axis = axes[-is_matlab] if axes else None
    length = 1 if axis is None else shape[axis]
    if not length:
        raise InputError("it holds no covariances")
    named = {variable.name.lower(): variable for variable in variables}
    if "count" not in named:
        raise InputError(
            "covariances need the variable count beside them, in a .npz or .mat file: "
            "the number of snapshots that each is the mean of"
        )
    counts = _integers(named["count"], length, (1, length))
    if "t_ns" in named:
        times_ns = _integers(named["t_ns"], length, (length,))
    else:
        before = np.cumsum(counts, dtype=float) - counts
        times_ns = [duration_ns(snapshots, sample_rate_hz) for snapshots in before]
    end_ns = max(times_ns) + duration_ns(counts[-1], sample_rate_hz)
    if end_ns >= 2**63 or any(map(int.__gt__, times_ns, times_ns[1:])):
        raise InputError("the times (t_ns) should rise, and stay below 2**63 ns")
    cut = matrices.open()

    def messages(_: int | None) -> Iterator[Input]:
        for seq, (t_ns, count) in enumerate(zip(times_ns, counts, strict=True)):
            parts = cut(0, 0, channels) if axis is None else cut(axis, seq, 1)
            matrix = parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0]
            try:
                matrix = as_covariance(matrix.reshape(square), count, channels)
            except InputError as error:
                raise InputError(f"matrix {seq + 1} of {length}: {error}") from None
            yield Covariance(seq, t_ns, matrix, count)

    return Source(sum(counts), sample_rate_hz, (times_ns[0], end_ns), messages, tunings)


def _integers(variable: Variable, length: int, sizes: tuple[int, ...]) -> list[int]:
    """`length` whole numbers."""
    if variable.size in sizes and not variable.is_complex:
        values: NDArray[Any] = variable.values()
        if np.all(np.abs(values.astype(float)) < 2**63) and np.all(values == values.round()):
            return [int(value) for value in np.broadcast_to(values, length)]
    raise InputError(f"{variable.name} should be a whole number for each of the {length} matrices")
