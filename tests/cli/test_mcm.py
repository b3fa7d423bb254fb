import re
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from streamproc.cli.main import main
from streamproc.tables.builtin import WING, builtin_index

CONFIG = """
[array]
carrier_hz = 5e9
sample_rate_hz = 1e6
elements = [9, 13]
design_radii_m = [0.5, 1.0]
acp_error_m = [0.015, 0.020]
[scene]
look_deg = 10.0
"""
SHAPES = [[0.45, 0.9], [0.5, 1.08], [0.54, 0.96]]
NAMES = ["a_450_900.s23p", "a_500_1080.s23p", "a_540_960.s23p"]
BUILD = "build config.toml lab --pattern a_{R1}_{R2}.s23p --unit mm"


@pytest.fixture
def mcm(tmp_path, monkeypatch, capsys):
    """Runs `streamproc mcm` beside a config and a folder of exports: (status, output)."""
    monkeypatch.chdir(tmp_path)
    Path("config.toml").write_text(CONFIG)
    Path("lab").mkdir()
    for name in NAMES:
        source = "r1_{1}mm_r2_{2}mm.s23p".format(*Path(name).stem.split("_"))
        shutil.copy(builtin_index(WING.build()).with_name(source), Path("lab", name))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["streamproc", "mcm", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, "".join(capsys.readouterr())

    return run


def index_at(path="lab/table.toml"):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("template", "pattern"),
    [
        ("Wing-{0}-{1}.S23P", "wing-{r1}-{r2}"),
        ("run7 R2={1} R1={0}.s23p", "*R2={R2}*{R1}.s23p"),
        ("{2}_{3}/é.s23p", "{R1}_{R2}/*"),
    ],
)
def test_build_from_file_names(mcm, template, pattern):
    for name, shape in zip(NAMES, SHAPES, strict=True):
        target = Path("lab", template.format(*shape, *(str(r).replace(".", "p") for r in shape)))
        target.parent.mkdir(exist_ok=True)
        Path("lab", name).rename(target)
    assert mcm(f"build config.toml lab --pattern {pattern}")[0] == 0
    assert [state["acp"] for state in index_at()["state"]] == SHAPES
    assert mcm("check config.toml lab --strict")[0] == 0


def test_build_from_a_spreadsheet(mcm):
    Path("states.csv").write_text(
        "Wing campaign;;\r\n\r\nR2 [m];File name;R1 (mm)\r\n0,9;a_450_900;450\r\n;;\r\n"
        "1,08;D:\\HFSS\\A_500_1080.S23P;500\r\n0,96;a_540_960.s23p;540\r\n",
        encoding="utf-16",
    )
    assert mcm("build config.toml lab --states states.csv")[0] == 0
    assert index_at()["state"] == [
        {"acp": s, "file": n} for s, n in zip(SHAPES, NAMES, strict=True)
    ]


def test_options_reach_an_index_written_elsewhere(mcm):
    assert mcm(f"{BUILD} --ports 3-1,4-23 --load-ohm 50-10jΩ --out tables/wing.toml")[0] == 0
    index = index_at("tables/wing.toml")
    assert (index["ports"], index["load_ohm"]) == ([3, 2, 1, *range(4, 24)], [50, -10])
    status, output = mcm("check config.toml --set coupling.table=tables/wing.toml")
    assert status == 0
    assert "3 scattered states, 23 channels" in output


def test_files_left_out_are_named(mcm):
    Path("lab/a_46O_900.s23p").touch()
    assert "a_46O_900.s23p: left out" in mcm(BUILD)[1]


def test_the_builtin_table_says_that_it_is_simulated(mcm):
    assert mcm("check config.toml Builtin --strict")[1].startswith("Simulated, not measured")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_name_in_a_legacy_code_page_is_refused(mcm):
    Path("lab", NAMES[0]).rename("lab/caf\udce9_450_900.s23p")
    status, output = mcm("build config.toml lab --pattern *_{R1}_{R2} --unit mm")
    assert (status, "rename the file" in output) == (2, True)


def test_nothing_is_overwritten_unasked(mcm):
    for path, line in (("lab/table.toml", BUILD), ("table.png", "show config.toml lab")):
        Path(path).write_text("mine")
        assert mcm(line) == (2, f"streamproc: {path}: already exists; --force replaces it\n")
        assert Path(path).read_text() == "mine"
        assert mcm(f"{line} --force")[0] == 0
    assert Path("table.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("path", ["config.toml", "states.csv", f"lab/{NAMES[0]}", "link.toml"])
def test_force_never_replaces_what_is_read(mcm, path):
    Path("states.csv").write_text(f"file,R1,R2\n{NAMES[0]},0.45,0.9\n")
    Path("link.toml").symlink_to("states.csv")
    before = Path(path).read_bytes()
    status, output = mcm(f"build config.toml lab --states states.csv --out {path} --force")
    assert (status, "reads that file" in output, Path(path).read_bytes()) == (2, True, before)


def test_force_leaves_another_toml_file_alone(mcm):
    Path("scenario.toml").write_text("duration_s = 1\n")
    assert mcm(f"{BUILD} --out scenario.toml --force")[0] == 2
    assert Path("scenario.toml").read_text() == "duration_s = 1\n"


def test_building_again_keeps_the_settings_that_are_not_given(mcm):
    mcm(f"{BUILD} --ports 23-1 --load-ohm 50")
    index = Path("lab/table.toml")
    index.write_text('description = "Chamber 2"\n' + index.read_text())
    before = index_at()
    assert "Keeping description, load_ohm, ports" in mcm(f"{BUILD} --force")[1]
    assert index_at() == before
    mcm(f"{BUILD} --force --load-ohm 75 --set coupling.table=lab")
    assert index_at() == before | {"load_ohm": [75, 0]}


def test_the_manuals_first_build_works_on_the_shipped_files(mcm):
    page = (Path(__file__).parents[2] / "docs/coupling.md").read_text(encoding="utf-8")
    wanted = re.search(r"cp mcm_tables/wing/(\S+) exports", page)[1]
    Path("exports").mkdir()
    for path in builtin_index(WING.build()).parent.glob(wanted):
        shutil.copy(path, "exports")
    line, shown = re.search(r"\$ streamproc mcm (build .*)\n([^`]*)", page).groups()
    assert mcm(line.replace("'", "")) == (0, shown)


def test_a_fixed_array_needs_no_acps_and_strict_fails_on_a_warning(mcm):
    Path("fixed.toml").write_text(
        '[array]\ngeometry = "fixed"\ncarrier_hz = 5e9\nsample_rate_hz = 1e6\n'
        "positions_m = [[0, 0], [0.03, 0]]\n[scene]\nlook_deg = 0"
    )
    Path("pair").mkdir()
    np.save("pair/z.npy", [[50, 70], [70, 50]])
    assert mcm("build fixed.toml pair --matrix Z")[0] == 0
    assert mcm("check fixed.toml pair")[0] == 0
    status, output = mcm("check fixed.toml pair --strict")
    assert status == 1
    assert "warning: pair/z.npy: not passive" in output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("build config.toml lab", "either --states or --pattern"),
        ("build config.toml nowhere --pattern {R1}_{R2}", "no such folder"),
        ("build config.toml lab --pattern a_{R1}", "should hold {R1}, {R2}"),
        ("build config.toml lab --pattern b_{R1}_{R2}", "fits no file in lab, such as a_450"),
        ("build config.toml lab --pattern a_{R1}_{R2}", "another unit"),
        ("build config.toml lab --states states.csv", "line 2, column 'file': 'b.s23p' names no"),
        (f"{BUILD} --ports 1-22", "each of 1 to 23 once"),
        (f"{BUILD} --ports first", "neither a port nor a range"),
        (f"{BUILD} --load-ohm matched", "not an impedance"),
        (f"{BUILD} --set array.carrier_hz=6e9", "a_450_900.s23p: the carrier, 6 GHz, is outside"),
        ("check config.toml", 'coupling.table is "none"'),
        ("check config.toml lab", "`streamproc mcm build` makes one"),
        ("check config.toml lab/a_450_900.s23p", "not a table's index"),
        ("show config.toml builtin --out table.doc", "should end in .png"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(mcm, line, cause):
    Path("states.csv").write_text("file,R1,R2\nb.s23p,0.5,1\n")
    status, output = mcm(line)
    assert (status, output.count("\n")) == (2, 1)
    assert cause in output
    assert not Path("lab/table.toml").exists()
