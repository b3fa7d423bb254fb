from pathlib import Path

import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.tables.touchstone import read_touchstone

# Not reciprocal, so that a transposed reading fails.
Z = np.array([[70 + 40j, -12 - 30j, 4 + 17j], [-9 - 25j, 60 + 20j, 8 - 3j], [2 + 11j, 5j, 80 - 9j]])
PAIRS = {
    "RI": lambda v: (v.real, v.imag),
    "MA": lambda v: (abs(v), np.angle(v, deg=True)),
    "DB": lambda v: (20 * np.log10(abs(v)), np.angle(v, deg=True)),
}


def s_of(z, reference=50.0):
    root = np.sqrt(np.broadcast_to(reference, len(z)))
    normalised, eye = z / np.outer(root, root), np.eye(len(z))
    return (normalised - eye) @ np.linalg.inv(normalised + eye)


def record(frequency, rows, form="RI"):
    lines = (" ".join(f"{x:.12e}" for v in row for x in PAIRS[form](v)) for row in rows)
    return f"{frequency} " + "\n".join(lines) + "\n"


def version_2(options, ports, data, *keywords):
    head = ["[Version] 2.0", options, f"[Number of Ports] {ports}", *keywords]
    return "\n".join([*head, "[Network Data]", data, "[End]\n"])


def read(text, name="a.s3p", carrier_hz=5e9):
    return read_touchstone(Path(name), text, carrier_hz)[0]


PLAIN = "# GHz S RI R 50\n" + record(5, s_of(Z))


@pytest.mark.parametrize("form", PAIRS)
@pytest.mark.parametrize("parameter", "SYZ")
def test_every_parameter_and_form_in_both_versions(parameter, form):
    options, y = f"# GHz {parameter} {form} R 75", np.linalg.inv(Z)
    old, new = {"S": [s_of(Z, 75)] * 2, "Y": (y * 75, y), "Z": (Z / 75, Z)}[parameter]
    assert read(f"{options}\n{record(5, old, form)}") == pytest.approx(Z)
    assert read(version_2(options, 3, record(5, new, form)), "a.ts") == pytest.approx(Z)


@pytest.mark.parametrize(
    ("options", "frequency"),
    [
        ("# hz s ma r 50", "5e+009"),
        ("#KHZ  S\tMA   R  50.000 ! note", 5e6),
        ("# MA R 50 S MHz", 5000),
        ("# S", 5),
        ("#", 5),
    ],
)
def test_options_come_in_any_order_and_have_defaults(options, frequency):
    assert read(f"{options}\n{record(frequency, s_of(Z), 'MA')}", "A.S3P") == pytest.approx(Z)


def test_decimal_commas_and_comments_that_look_like_data():
    remarks = "! Port impedance is 50 ohms\n! Gamma 1 2 3\n! Port[9] = feed\n"
    assert read(remarks + PLAIN.replace(".", ",") + remarks) == pytest.approx(Z)


def test_two_ports_are_listed_by_column_unless_told_otherwise():
    z = Z[:2, :2]
    by_column, by_row = record(5, [s_of(z).T.ravel()]), record(5, [s_of(z).ravel()])
    noise = "4 0.7 0.64 69 0.38\n6 2.7 0.46 -33 0.40\n"
    assert read(f"# GHz S RI\n{by_column}{noise}", "a.s2p") == pytest.approx(z)
    text = version_2(
        "# GHz S RI", 2, by_row + "[Noise Data]\n" + noise, "[Two-Port Data Order] 12_21"
    )
    assert read(text, "a.ts") == pytest.approx(z)


@pytest.mark.parametrize("ports", [2, 3])
@pytest.mark.parametrize("layout", ["Lower", "Upper"])
def test_triangles_with_a_reference_for_each_port(layout, ports):
    z, references = (Z + Z.T)[:ports, :ports], [50, 75, 20][:ports]
    s = s_of(z, references)
    rows = [s[i, : i + 1] if layout == "Lower" else s[i, i:] for i in range(ports)]
    keywords = (
        "[Reference] ! one a line\n" + "\n".join(map(str, references)),
        "[Begin Information]\n[Maker] someone\nfree text\n[End Information]",
        f"[MATRIX FORMAT] {layout}",
    )
    assert read(version_2("# GHz S RI", ports, record(5, rows), *keywords)) == pytest.approx(z)


@pytest.mark.parametrize(
    "comment",
    [
        "! Port Impedance30 -2 8 1\n!   377 0\n",
        "!PORT IMPEDANCE 30 -2 0 0 0 0\n! 0 0 8 1 0 0\n! 0 0 0 0 377 0\n",
    ],
)
def test_hfss_port_impedances_overrule_the_header(comment):
    data = record(5, s_of(Z, [30 - 2j, 8 + 1j, 377]))
    gamma = "! Gamma ! 0 104 0 104\n! 0 104\n"
    assert read(f"# GHZ S RI R 50\n{data}{gamma}{comment}") == pytest.approx(Z)


@pytest.mark.parametrize("ohms", [[75, 75, 75], [30, 75, 377]])
@pytest.mark.parametrize("parameter", "YZ")
def test_only_version_1_normalises_y_and_z_to_the_port_impedances(parameter, ohms):
    options = f"# GHz {parameter} RI R 50"
    comment = f"! Port Impedance {' '.join(f'{r} 0' for r in ohms)}\n"
    as_stored = np.linalg.inv if parameter == "Y" else np.array
    old = record(5, as_stored(Z / np.sqrt(np.outer(ohms, ohms))))
    assert read(f"{options}\n{old}{comment}") == pytest.approx(Z)
    assert read(version_2(options, 3, record(5, as_stored(Z)) + comment)) == pytest.approx(Z)


def test_each_frequency_keeps_its_own_port_impedances():
    text = "# GHZ S RI R 50\n" + "".join(
        f"{record(ghz, s_of(Z, 10.0 * ghz))}! Port Impedance{f' {10 * ghz} 0' * 3}\n\n"
        for ghz in (3, 4, 5, 6)
    )
    assert read(text) == pytest.approx(Z)


def test_a_nan_far_from_the_carrier_does_no_harm():
    assert read(PLAIN + record(6, Z * np.nan)) == pytest.approx(Z)


def test_s_is_interpolated_to_the_carrier():
    s, step = s_of(Z), np.full((3, 3), 0.01j)
    text = "# GHz S RI\n" + record(3, 0 * s) + record(4.9, s - step) + record(5.3, s + 3 * step)
    assert read(text) == pytest.approx(Z)
    assert read_touchstone(Path("a.s3p"), text, 5e9)[1] == []
    assert "coarse" in read_touchstone(Path("a.s3p"), text, 4e9)[1][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "truncated or empty"),
        (PLAIN[:-60], "truncated: the last frequency has"),
        (PLAIN + "6 0.1 1e-", "line 5: '1e-' is not a number: truncated"),
        (PLAIN + "\n! note\n\n6 0.1 O.2\n" + record(7, Z), "line 8: 'o.2' is not a number"),
        (PLAIN + "! Port Impedance 50 0 50 0\n", "truncated: the Port Impedance"),
        (version_2("# RI", 3, record(5, Z), "[Number of Frequencies] 2"), "1 of its 2 frequencies"),
        (version_2("# RI", 3, record(5, Z), "[Reference] 50 50"), "one positive resistance, or 3"),
        (version_2("# RI", 3, record(5, Z), "[Mixed-Mode Order] D1,2 C1,2 S3"), "mixed-mode"),
        (version_2("# RI", "three", record(5, Z)), "positive whole number"),
        ("# RI\n" + record(4, Z[:2, :2]) + record(5, Z[:2, :2]) + record(6, Z), "not fit 3 ports"),
        ("# RI\n" + record(5, np.eye(4)), "line 4: the data does not fit 3 ports"),
        (PLAIN.replace("GHz", "MHz"), "5 GHz, is outside the file's band, 0.005 GHz"),
        ("# RI\n" + record(1, Z) + record(4.99, Z), "outside the file's band, 1 to 4.99 GHz"),
        (PLAIN.replace("R 50", "R 0"), "positive resistance"),
        (PLAIN.replace(" S ", " H "), "the option line has 'h'"),
        (record(5, Z), "no option line"),
        ("# RI\n" + record(5, np.eye(3)), "a port is open.* singular"),
        ("# Y RI\n" + record(5, np.ones((3, 3))), "the Y matrix is singular"),
        ("# RI\n" + record(5, Z * np.nan), "NaN"),
    ],
    ids=lambda value: value[:25],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("text", [PLAIN, version_2("# Z RI", 3, record(5, Z), "[Reference] 1 2 3")])
def test_a_file_cut_anywhere_is_refused_or_doubted_or_still_right(text):
    for length in range(len(text)):
        try:
            z, warnings = read_touchstone(Path("a.s3p"), text[:length], 5e9)
        except InputError:
            continue
        assert "cut short" in "".join(warnings) or z == pytest.approx(Z, abs=1e-9)
