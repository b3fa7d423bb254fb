"""From an index and its files to a checked table of coupling matrices."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamproc.array.coupling import UNCOUPLED_WAVELENGTHS, Table, coupling_from_impedance
from streamproc.array.geometry import Geometry
from streamproc.array.spacing import least_spacing_m
from streamproc.arraytypes import Complex, Real
from streamproc.errors import InputError
from streamproc.tables import matrix_files
from streamproc.tables.index import Index
from streamproc.tables.network import physical_doubts, require_regular
from streamproc.tables.touchstone import read_touchstone
from streamproc.text.decoding import read_text


@dataclass(frozen=True)
class LoadedTable:
    table: Table
    warnings: list[str]
    """One line each, naming the file."""
    description: str | None


def load_table(index: Index, folder: Path, geometry: Geometry, source: Path) -> LoadedTable:
    """Read the files that `index` lists from `folder`. Faults in the list blame `source`."""
    paths = [state.path_from(folder) for state in index.state]
    try:
        acps = _checked_acps(index, geometry)
        _check_ports(index, geometry.channels)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    matrices, warnings = [], []
    first_with: dict[bytes, Path] = {}
    for path, acp in zip(paths, acps, strict=True):
        matrix, doubts = _read_entry(path, index, geometry)
        if matrix.tobytes() in first_with:
            doubts.append(f"the same matrix as {first_with[matrix.tobytes()].name}")
        first_with.setdefault(matrix.tobytes(), path)
        spacing = least_spacing_m(geometry.positions(acp)) / geometry.wavelength_m
        if spacing >= UNCOUPLED_WAVELENGTHS:
            doubts.append(f"unused at its own shape: elements {spacing:.3g} λ apart get C = I")
        matrices.append(matrix)
        warnings += [f"{path}: {doubt}" for doubt in doubts]
    names = tuple(state.file for state in index.state)
    return LoadedTable(Table(names, acps, np.array(matrices)), warnings, index.description)


def _checked_acps(index: Index, geometry: Geometry) -> Real:
    low, high = geometry.acp_range.T
    for state in index.state:
        if len(state.acp) != geometry.acp_count:
            raise InputError(
                f"{state.file} has {len(state.acp)} ACPs, but the array has {geometry.acp_count}"
            )
        if np.any((state.acp < low) | (state.acp > high)):
            raise InputError(
                f"{state.file}: the ACPs {state.acp} are outside the array's range, "
                f"{geometry.acp_range.round(6).tolist()}; are they in another unit?"
            )
    acps = np.array([state.acp for state in index.state], dtype=float)
    for later, state in enumerate(index.state):
        same = (np.abs(acps[:later] - acps[later]) <= 1e-8 * (high - low)).all(axis=1)
        if same.any():
            twin = index.state[same.argmax()].file
            raise InputError(f"duplicate state: {twin} and {state.file} are both at {state.acp}")
    return acps


def _check_ports(index: Index, channels: int) -> None:
    if index.ports is not None and sorted(index.ports) != list(range(1, channels + 1)):
        raise InputError(f"ports: should list each of 1 to {channels} once, in channel order")


def _read_entry(path: Path, index: Index, geometry: Geometry) -> tuple[Complex, list[str]]:
    """C in channel order, and any warnings."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    text = None if path.suffix.lower() in matrix_files.SUFFIXES else read_text(path)
    quantity: matrix_files.Quantity = "z"
    doubts: list[str] = []
    try:
        if text is None:
            quantity, matrix = matrix_files.read_matrix(path, geometry.carrier_hz, index.matrix)
        else:
            matrix, doubts = read_touchstone(path, text, geometry.carrier_hz)
        if len(matrix) != geometry.channels:
            raise InputError(
                f"wrong port count: it has {len(matrix)} ports, "
                f"but the array has {geometry.channels} channels"
            )
        if quantity == "z":
            require_regular(matrix, "the impedance matrix")
            doubts += physical_doubts(matrix)
            matrix = _loaded(matrix, index)
        elif index.load_ohm is not None:
            doubts.append("load_ohm has no effect on a ready C")
        require_regular(matrix, "the coupling matrix")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    order = np.arange(len(matrix)) if index.ports is None else np.array(index.ports) - 1
    return matrix[np.ix_(order, order)], doubts


def _loaded(z: Complex, index: Index) -> Complex:
    own = np.diagonal(z)
    lossless = np.abs(own.real) <= 1e-9 * np.abs(own)
    if index.load_ohm is None and lossless.any():  # Z_A + Z_T, and so C, would be rounding noise
        raise InputError(
            f"port {lossless.argmax() + 1} has no resistance, so it does not radiate and has no "
            "conjugate match; is this an antenna array?"
        )
    try:
        return coupling_from_impedance(z, complex(*index.load_ohm) if index.load_ohm else None)
    except np.linalg.LinAlgError:
        raise InputError("the impedance matrix with its loads, Z + Z_T, is singular") from None
