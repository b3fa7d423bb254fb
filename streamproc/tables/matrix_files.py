"""A ready C or Z from a .npy, .npz or .mat file. Nothing is ever unpickled."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamproc.arraytypes import Complex
from streamproc.errors import InputError
from streamproc.tables.network import around_carrier

Quantity = Literal["c", "z"]

SUFFIXES = (".npy", ".npz", ".mat")
_QUANTITIES: tuple[Quantity, ...] = ("c", "z")
_FREQUENCIES = "frequency_hz"

_Variables = dict[str, NDArray[Any]]


def read_matrix(path: Path, carrier_hz: float, holds: Quantity | None) -> tuple[Quantity, Complex]:
    """Which of C and Z the file holds, and that matrix, (ports, ports), at the carrier."""
    variables = _load(path)
    sweeps = [variables.pop(name) for name in list(variables) if name.lower() == _FREQUENCIES]
    if not all(np.array_equal(sweep, sweeps[0]) for sweep in sweeps[1:]):
        raise InputError(f"two variables are called {_FREQUENCIES}, but for letter case")
    quantity, values = _choose(variables, holds)
    if sweeps:
        values = _at_carrier(values, sweeps[0].real.astype(float).ravel(), carrier_hz, path)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        advice = f"; a sweep needs a variable {_FREQUENCIES}" if values.ndim == 3 else ""
        raise InputError(f"expected a square matrix, found the shape {values.shape}{advice}")
    return quantity, values.astype(complex)


def _load(path: Path) -> _Variables:
    """The file's numeric variables."""
    try:
        with path.open("rb") as file:
            if path.suffix.lower() == ".mat":
                from scipy.io import loadmat

                found = loadmat(file)
            else:
                loaded = np.load(file, allow_pickle=False)
                found = {"": loaded} if isinstance(loaded, np.ndarray) else _members(loaded)
    except NotImplementedError:
        raise InputError("a MATLAB 7.3 file; save it again with save(..., '-v7')") from None
    except Exception as error:  # damaged files raise anything from zlib.error to IndexError
        if "pickle" in str(error):
            raise InputError(
                "not a plain array of numbers (pickled objects are never loaded)"
            ) from None
        raise InputError(f"truncated, or not a {path.suffix} file: {error}") from None
    return {
        name: value
        for name, value in found.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size
    }


def _members(archive: Any) -> _Variables:
    members = {}
    for name in archive:
        try:
            members[name] = archive[name]
        except ValueError as error:
            # Notes saved beside the matrix are often pickled dicts: leave them unread.
            if "pickle" not in str(error) or name in ("C", "Z"):
                raise
    return members


def _choose(variables: _Variables, holds: Quantity | None) -> tuple[Quantity, NDArray[Any]]:
    # A script's c is as likely the speed of light, and its z the elements' heights.
    named = {
        quantity: variables[name]
        for quantity in _QUANTITIES
        for name in (quantity, quantity.upper())  # the capital wins
        if name in variables and variables[name].squeeze().ndim > 1
    }
    if named and (holds in named or (holds is None and len(named) == 1)):
        quantity = holds or next(iter(named))
        return quantity, named[quantity]
    if holds and named:
        other = next(iter(named)).upper()
        raise InputError(f'it holds {other}, but the table says matrix = "{holds}"')
    matrices = [value for value in variables.values() if value.squeeze().ndim > 1]
    if len(variables) == 1:
        matrices = list(variables.values())
    if not named and len(matrices) != 1:
        raise InputError(f"expected one matrix, or one called C or Z; found {len(matrices)}")
    if holds is None:
        raise InputError(
            'is it C or Z? Put matrix = "c" or "z" in the index (--matrix for `mcm build`)'
        )
    return holds, matrices[0]


def _at_carrier(
    values: NDArray[Any], frequencies_hz: NDArray[Any], carrier_hz: float, path: Path
) -> NDArray[Any]:
    sweep = values[None] if values.ndim == 2 else values
    # MATLAB puts frequency last and numpy first; the shape says which, unless it is a cube.
    if sweep.ndim == 3 and sweep.shape[0] == sweep.shape[1]:
        cube = sweep.shape[1] == sweep.shape[2]
        if not cube or path.suffix.lower() == ".mat":
            sweep = np.moveaxis(sweep, 2, 0)
    if sweep.ndim != 3 or len(sweep) != len(frequencies_hz):
        raise InputError(
            f"the shape {values.shape} does not fit the {len(frequencies_hz)} of {_FREQUENCIES}"
        )
    points, shares = around_carrier(frequencies_hz, carrier_hz)
    return np.tensordot(shares, sweep[points], 1)
