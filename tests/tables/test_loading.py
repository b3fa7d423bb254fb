import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from streamproc.array.coupling import coupling_from_impedance
from streamproc.array.dipoles import dipole_impedance
from streamproc.config.array import ArrayConfig
from streamproc.config.coupling import CouplingConfig
from streamproc.errors import InputError
from streamproc.tables import open_lookup, open_table
from streamproc.tables.builtin import WING, builtin_index

STRETCHING = ArrayConfig(
    geometry="morphing",
    carrier_hz=5e9,
    sample_rate_hz=1e6,
    positions_m=[(0, 0)] * 3,
    acp_basis_m=[[(0, 0), (0.03, 0), (0.07, 0)]],
    design_acp=[1.0],
    acp_error=[0.01],
    acp_range=[(0.5, 6.0)],
).build()
Z = dipole_impedance(STRETCHING.positions(), STRETCHING.wavelength_m)
C = coupling_from_impedance(Z)


def write_index(folder, *files, keys="", acps=(1.0, 1.1)):
    states = (f"[[state]]\nacp = [{a}]\nfile = '{f}'\n" for a, f in zip(acps, files, strict=False))
    (folder / "table.toml").write_text(keys + "\n" + "".join(states))


def load(folder, *files, **index):
    write_index(folder, *files, **index)
    return open_table(str(folder), STRETCHING)


def touchstone(z):
    rows = (" ".join(f"{v.real:.12g} {v.imag:.12g}" for v in row) for row in z)
    return "! mesuré à 20 °C\n# GHz Z RI R 1\n5 " + "\n".join(rows) + "\n"


class Trap:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_two_ports_by_hand_from_file_to_lookup(tmp_path):
    # S = [[0, 0.2], [0.2, 0]] gives Z = 50 [[1.04, 0.4], [0.4, 1.04]] / 0.96. With the matched
    # load, C = [[1, x], [x, 1]]⁻¹ for x = 0.4 / 2.08 = 5 / 26.
    (tmp_path / "pair.s2p").write_text("# GHz S RI R 50\n5 0 0 0.2 0 0.2 0 0 0\n")
    (tmp_path / "lab.toml").write_text("[[state]]\nacp = []\nfile = 'pair.s2p'\n")
    array = ArrayConfig(
        geometry="fixed", carrier_hz=5e9, sample_rate_hz=1e6, positions_m=[(0, 0), (0.03, 0)]
    )
    coupling = open_lookup(CouplingConfig(table=str(tmp_path)), array.build()).at(np.zeros(0))
    assert coupling.name == "pair.s2p"
    assert coupling.matrix == pytest.approx(np.array([[676, -130], [-130, 676]]) / 651)


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r"), ("cp850", "\n")],
)
def test_encodings_line_ends_and_windows_paths(tmp_path, encoding, line_end):
    (tmp_path / "Run").mkdir()
    (tmp_path / "Run" / "A.S3P").write_text(touchstone(Z), encoding, newline=line_end)
    loaded = load(tmp_path, r"run\a.s3p")
    assert loaded.table.matrices[0] == pytest.approx(C)
    assert loaded.warnings == []


def test_ports_lists_the_port_of_each_channel(tmp_path):
    as_wired = np.ix_([2, 0, 1], [2, 0, 1])  # port 1 is channel 2, and port 2 is channel 0
    np.savez(tmp_path / "a.npz", z=Z[as_wired])
    assert load(tmp_path, "a.npz", keys="ports = [2, 3, 1]").table.matrices[0] == pytest.approx(C)


@pytest.mark.parametrize(("typed", "ohm"), [("50", 50), ("[50, -10]", 50 - 10j)])
def test_another_load(tmp_path, typed, ohm):
    np.savez(tmp_path / "a.npz", z=Z)
    expected = (Z[0, 0] + ohm) * np.linalg.inv(Z + ohm * np.eye(3))
    matrix = load(tmp_path, "a.npz", keys=f"load_ohm = {typed}").table.matrices[0]
    assert matrix == pytest.approx(expected)


SWEEP = {"Z": np.array([Z - 1, Z + 3]), "frequency_hz": [4.9e9, 5.3e9]}
CUBE = {"Z": np.dstack([Z - 9, Z, Z + 9]), "Frequency_Hz": [4e9, 5e9, 6e9]}


@pytest.mark.parametrize(
    ("file", "save", "keys"),
    [
        ("a.npy", lambda path: np.save(path, C), "matrix = 'C'"),
        ("a.npy", lambda path: np.save(path, np.asfortranarray(Z, ">c16")), "matrix = 'z'"),
        ("a.npz", lambda path: np.savez(path, C=C, notes={"by": "lab"}, angles=[1, 2]), ""),
        ("a.npz", lambda path: np.savez(path, C=2 * C, Z=Z), "matrix = 'z'"),
        ("a.npz", lambda path: np.savez(path, **SWEEP), ""),
        ("a.mat", lambda path: savemat(path, {"Z": Z, "c": 3e8, "note": "run 4"}), ""),
        ("a.mat", lambda path: savemat(path, {"mcm": C, "f": 5e9}), "matrix = 'c'"),
        ("a.mat", lambda path: savemat(path, CUBE), ""),
    ],
)
def test_ready_matrices(tmp_path, file, save, keys):
    save(tmp_path / file)
    assert load(tmp_path, file, keys=keys).table.matrices[0] == pytest.approx(C)


@pytest.mark.parametrize(
    "variables",
    [
        {"C": C, "c": 3e8},
        {"c": 3e8, "C": C},
        {"C": C, "c": np.eye(3)},
        {"C": C, "z": np.arange(3.0)},
        {"Z": Z, "z": np.ones((3, 3)), "c": [3e8, 2e8]},
    ],
)
def test_a_scripts_other_variables_do_not_replace_the_matrix(tmp_path, variables):
    np.savez(tmp_path / "a.npz", **variables)
    assert load(tmp_path, "a.npz").table.matrices[0] == pytest.approx(C)


@pytest.mark.parametrize(
    ("file", "save", "cause"),
    [
        ("a.npy", lambda path: np.save(path, C), "is it C or Z"),
        ("a.npz", lambda path: np.savez(path, c=C, z=Z), "is it C or Z"),
        ("a.npz", lambda path: np.savez(path, a=C, b=Z), "expected one matrix"),
        ("a.npz", lambda path: np.savez(path, c=np.eye(4)), "4 ports, but the array has 3"),
        ("a.npz", lambda path: np.savez(path, c=C[:2]), r"square matrix, found the shape \(2, 3"),
        ("a.npz", lambda path: np.savez(path, c=np.ones((3, 3))), "coupling matrix is singular"),
        ("a.npz", lambda path: np.savez(path, z=np.ones((3, 3))), "impedance matrix is singular"),
        ("a.npz", lambda path: np.savez(path, z=1e-12 + 1j * Z.imag), "port 1 has no resistance"),
        ("a.npz", lambda path: np.savez(path, z=2 - np.eye(3)), r"Z \+ Z_T, is singular"),
        ("a.npz", lambda path: np.savez(path, c=C * np.nan), "NaN"),
        ("a.npz", lambda path: np.savez(path, c=C, frequency_hz=2e9), "outside the file's band"),
        ("a.npz", lambda path: path.write_bytes(b"PK\x03\x04 cut"), "truncated"),
        ("a.mat", lambda path: path.write_bytes(b"MATLAB 5.0"), "truncated"),
        ("a.mat", lambda path: path.write_bytes(b"MATLAB".ljust(124) + b"\0\2IM"), "-v7"),
        ("a.s2p", lambda path: path.write_text(touchstone(Z[:2, :2])), "wrong port count"),
        ("a.s3p", lambda path: None, "no such file"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, file, save, cause):
    save(tmp_path / file)
    with pytest.raises(InputError, match=f"{file}: .*{cause}"):
        load(tmp_path, file)


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ({"acps": (1.0, 1.0 + 1e-12)}, "duplicate state: a.npz and b.npz"),
        ({"acps": (1.0, "1, 2")}, "b.npz has 2 ACPs, but the array has 1"),
        ({"acps": (1.0, 1100)}, "b.npz: .* another unit"),
        ({"keys": "ports = [1, 1, 2]"}, "each of 1 to 3 once"),
        ({"keys": "version = 2\nnew_key = 1"}, "reads version 1, not 2"),
        ({"keys": "load = 50"}, "did you mean load_ohm"),
        ({"keys": "load_ohm = -50"}, "negative"),
    ],
)
def test_a_bad_index_is_named_with_its_fault(tmp_path, index, cause):
    with pytest.raises(InputError, match=f"table.toml: .*{cause}"):
        load(tmp_path, "a.npz", "b.npz", **index)


@pytest.mark.parametrize("file", ["a.s3p", "a.ts", "a.ntwk", "a.npy", "b.npy", "a.npz", "a.mat"])
def test_nothing_is_unpickled(tmp_path, file):
    trap = Trap(tmp_path / "sprung")
    (tmp_path / file).write_bytes(pickle.dumps(trap))
    np.save(tmp_path / "b.npy", np.array([trap]))
    np.savez(tmp_path / "a.npz", c=np.array([trap]))
    with pytest.raises(InputError, match=file):
        load(tmp_path, file, keys="matrix = 'c'")
    assert not trap.path.exists()


@pytest.mark.parametrize(
    ("z", "acp", "warning"),
    [
        (Z - 70 * np.eye(3), 1.1, "not passive"),
        (Z + 9 * np.eye(3, k=2), 1.1, "not reciprocal: S(1,3) and S(3,1)"),
        (Z, 1.1, "the same matrix as a.npz"),
        (Z + 1, 5.0, "unused at its own shape"),
    ],
)
def test_warnings_are_logged(tmp_path, caplog, z, acp, warning):
    np.savez(tmp_path / "a.npz", z=Z)
    np.savez(tmp_path / "b.npz", z=z)
    write_index(tmp_path, "a.npz", "b.npz", acps=(1.0, acp))
    open_lookup(CouplingConfig(table=str(tmp_path)), STRETCHING)
    (message,) = caplog.messages
    assert f"b.npz: {warning}" in message


def test_the_builtin_table_is_small_clean_and_close_to_induced_emf():
    wing = WING.build()
    loaded, index = open_table("builtin", wing), builtin_index(wing)
    assert loaded.warnings == []
    assert "Simulated" in index.read_text()
    assert sum(path.stat().st_size for path in index.parent.iterdir()) < 1e6
    spacings = loaded.table.acps / wing.design_acp / 2
    assert spacings.min(axis=0) == pytest.approx([0.45, 0.45])
    assert spacings.max(axis=0) == pytest.approx([0.54, 0.54])
    for acp, matrix in zip(loaded.table.acps, loaded.table.matrices, strict=True):
        formula = coupling_from_impedance(dipole_impedance(wing.positions(acp), wing.wavelength_m))
        assert np.diagonal(matrix, 1) == pytest.approx(np.diagonal(formula, 1), rel=0.05)


@pytest.mark.parametrize(
    "change", [{"carrier_hz": 5.1e9}, {"elements": (13, 9)}, {"design_radii_m": (0.6, 1.0)}]
)
def test_the_builtin_table_is_refused_for_another_array(change):
    with pytest.raises(InputError, match="was made for the 5 GHz two-ring wing"):
        open_table("builtin", WING.model_copy(update=change).build())


def test_heavy_libraries_wait_until_a_file_needs_them():
    script = "import sys, streamproc.cli.mcm; print({'skrf', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
