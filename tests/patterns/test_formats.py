import re
import shutil
import subprocess

import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.patterns import reading
from streamproc.patterns.reading import at_carrier, read_exports
from streamproc.patterns.sphere import FarField
from tests.patterns.solvers import (
    CARRIER_HZ,
    PHI,
    THETA,
    K,
    antenna,
    anywhere,
    cst_ascii,
    ffd,
    ffe,
    ffs,
    nec,
)

# Over three wavelengths out: the phase turns by more than 180° from one sample to the next.
FIELD, U = antenna((-0.19, 0.05, 0.02)), anywhere()
FORMATS = {
    "ffd": lambda: ffd(FIELD, frequencies=(4e9, CARRIER_HZ, 6e9)),
    "ffs": lambda: ffs(FIELD),
    "ascii": lambda: cst_ascii(FIELD),
    "ffe": lambda: ffe(FIELD),
    "nec": lambda: nec(FIELD),
}
VARIETIES = {
    "ffd, commas and no frequency": lambda: ffd(FIELD, frequencies=(), between=","),
    "ffd, phi about zero": lambda: ffd(FIELD, phi=PHI - 180),
    "ffd, no last line end": lambda: ffd(FIELD).rstrip(),
    "ffs, turned axes": lambda: ffs(antenna((0.05, 0.19, 0.02), (0.3j, -1, 0.1)), x="0 1 0"),
    "theta all round": lambda: cst_ascii(FIELD, theta=PHI[:-1], phi=THETA),
    "theta about zero": lambda: cst_ascii(FIELD, theta=PHI[:-1] - 180, phi=THETA[:-1] - 90),
    "Ludwig 3 in dB": lambda: cst_ascii(FIELD, ("Horiz", "Verti"), "dBi"),
    "circular, as power": lambda: cst_ascii(FIELD, ("Left", "Right"), ""),
    "Ludwig 2": lambda: cst_ascii(FIELD, ("Azimu", "Eleva")),
    "decimal commas": lambda: cst_ascii(FIELD).replace(".", ","),
}


def read(folder, text, encoding="utf-8", carrier_hz=CARRIER_HZ):
    (folder / "far").write_text(text, encoding, newline="\r\n")
    (export,) = at_carrier(read_exports(folder / "far"), carrier_hz)
    return FarField(export)


def values(field, u=U):
    return field.at(u) * np.exp(1j * u @ field.centre)[:, None]


@pytest.mark.parametrize("name", FORMATS | VARIETIES)
def test_each_format_gives_the_field_between_its_samples(tmp_path, name):
    field = read(tmp_path, (FORMATS | VARIETIES)[name]().replace(" ", "\xa0"), "utf-16")
    assert np.abs(values(field) - FIELD(U)).max() < 1e-3
    assert field.centre / K == pytest.approx([-0.19, 0.05, 0.02], abs=0.005)
    assert field.covers(U).all()


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_anywhere_is_never_taken_for_whole(tmp_path, name):
    text = FORMATS[name]()
    end = len(text.removesuffix("  DATA CARD No:   4 EN   0     0\n"))
    for size in [*range(0, 450, 23), *range(450, end, end // 9), end - 200, end - 30]:
        try:
            outcome = "whole" if read(tmp_path, text[:size]).covers(U).all() else "a sector"
        except InputError as error:
            outcome = str(error)
        # CST's text has no counts, so one that ends with a whole cut is a sector.
        assert re.search("cut short|empty|not a far" + "|a sector" * (name == "ascii"), outcome)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lambda: ffd(FIELD)[:-4], "cut short in the middle of its last number"),
        (lambda: ffd(FIELD, frequencies=(2.4e9, 3e9)), "another frequency, 3000 MHz .* 5000 MHz"),
        (lambda: ffd(FIELD) + "1 2 3 4\n", "too long: a table has 704 rows"),
        (lambda: ffd(FIELD).replace("e-01 ", "e-01x ", 1), "damaged: row 1 "),
        (lambda: ffd(antenna(gain=np.nan)), "row 1 has NaN"),
        (lambda: ffd(antenna(gain=0)), "zero everywhere"),
        (lambda: "0 180 999999999\n0 360 999999999\n1 2 3 4\n", "cut short"),
        (lambda: cst_ascii(FIELD, ("Cross", "Copol")), "cross and copol cannot be read"),
        (lambda: ffe(FIELD).replace("Re(Ephi)", "Axial"), "export the far field in spherical"),
        (lambda: "theta,gain\n0,1\n", "not a far field from HFSS"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text())


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "far.ffd").open("wb") as file:
        file.truncate(reading.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"far\.ffd: over the limit of 256 MiB"):
        read_exports(tmp_path / "far.ffd")


def test_a_sector_covers_only_itself_and_is_right_up_to_its_edges(tmp_path):
    field = read(tmp_path, ffe(FIELD, theta=THETA[3:16], phi=np.arange(-60, 101, 10)))
    inside = (np.abs(U[:, 2]) < 0.75**0.5) & (abs(np.angle(U @ [1, 1j, 0], deg=True) - 20) < 80)
    assert field.covers(U).tolist() == inside.tolist()
    assert np.abs(values(field) - FIELD(U))[inside].max() < 0.02
    assert np.abs(values(field, np.array([[-1.0, 0, 0]]))).max() < 1e-6


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_a_dipole_solved_by_nec_has_the_textbook_field_and_our_sign_of_phase(tmp_path):
    cards = "CE\nGW 1 21 1.5 0 -0.24 1.5 0 0.24 0.001\nGE 0\nEX 0 1 11 0 1 0\nFR 0 2 0 0 200 100\n"
    (tmp_path / "in").write_text(cards + "RP 0 19 37 1000 0 0 10 10\nEN\n")
    subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=tmp_path, check=True)
    found = values(read(tmp_path, (tmp_path / "out").read_text(), carrier_hz=3e8))
    size = np.cos(np.pi / 2 * U[:, 2]) / (1 - U[:, 2] ** 2) * np.exp(3j * np.pi * U[:, 0])
    expected = size[:, None] * ([0, 0, 1] - U[:, 2:] * U)
    match = abs(np.vdot(found, expected)) / np.linalg.norm(found) / np.linalg.norm(expected)
    assert match > 0.9999
