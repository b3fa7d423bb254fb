"""Snapshots in a MATLAB file: which variable holds them, and which way round."""

from contextlib import ExitStack
from typing import IO

import numpy as np

from streamproc.arraytypes import Block
from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.recordings.mat_variables import Variable, list_variables
from streamproc.recordings.samples import REAL_VALUED, from_pairs, time_axis
from streamproc.recordings.source import Source, Stretch, check_carrier, plain_source


def read_mat(file: IO[bytes], array: ArrayConfig, stack: ExitStack) -> Source:
    variables = {variable.name: variable for variable in list_variables(file, stack)}
    channels = array.build().channels
    chosen = variables.get("snapshots") or _find_samples(list(variables.values()), channels)
    if not chosen.is_complex:
        raise InputError(f"{chosen.name}: {REAL_VALUED}")
    if len(chosen.shape) != 2:
        raise InputError(f"{chosen.name} has the shape {chosen.shape}, not (snapshots, channels)")
    axis = time_axis(chosen.shape, channels)
    sample_rate_hz = _frequency(variables.get("sample_rate_hz")) or array.sample_rate_hz
    check_carrier(_frequency(variables.get("carrier_hz")), sample_rate_hz, array.carrier_hz)
    cut = chosen.open()

    def read(start: int, count: int) -> Block:
        return from_pairs(np.stack(cut(axis, start, count), axis=-1).swapaxes(0, axis))

    return plain_source(read, [Stretch(0, chosen.shape[axis], 0)], sample_rate_hz)


def _find_samples(variables: list[Variable], channels: int) -> Variable:
    """The one variable that can be the snapshots or, failing that, the one most like them."""
    if not variables:
        raise InputError("it has no numeric variable; structs and cells are not looked into")
    # Steering vectors and covariances are often saved beside the samples.
    fitting = [
        variable
        for variable in variables
        if variable.is_complex
        and len(variable.shape) == 2
        and variable.shape.count(channels) == 1
        and min(variable.shape) > 1
    ]
    if len(fitting) > 1:
        names = " and ".join(variable.name for variable in fitting)
        raise InputError(f"{names:.200} could each be the samples; call the right one snapshots")
    return max(fitting or variables, key=lambda variable: (variable.size, variable.is_complex))


def _frequency(variable: Variable | None) -> float | None:
    if variable is None:
        return None
    if variable.size == 1 and not variable.is_complex:
        value = float(variable.open()(0, 0, 1)[0].item())
        if 0 < value < np.inf:
            return value
    raise InputError(f"{variable.name} should be one positive number")
