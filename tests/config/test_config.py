import re
from pathlib import Path

import numpy as np
import pytest

from streamproc import Config, InputError, load_config

TEXT = """\
# Flügel, ±5°
[array]
carrier_hz = 5e9
sample_rate_hz = 1e6
elements = [9, 13]
design_radii_m = [0.5, 1.0]
acp_error_m = [0.015, 0.020]

[scene]
look_deg = 10
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "config.toml").write_text(TEXT, encoding="utf-8")
    return tmp_path / "config.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end_give_the_same_config(path, encoding, newline):
    clean = load_config(path)
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load_config(path) == clean


def test_overrides_take_toml_values_or_bare_words(path):
    config = load_config(path, ["beamformer.method=MD-INCM", "scene.interferers_deg=[1, 2]"])
    assert (config.beamformer.method, config.scene.interferers_deg) == ("md-incm", [1, 2])


def test_paths_are_relative_to_the_file(path):
    config = load_config(path, ["coupling.table=lab/table.toml"])
    assert config.coupling.table == str(path.parent / "lab/table.toml")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["scene.look_dg=3"], "scene.look_dg: unknown key; did you mean look_deg?"),
        (["array.look_deg=3"], "did you mean scene.look_deg?"),
        (["sceen.look_deg=3"], "sceen: unknown key; did you mean scene?"),
        (["scene.look_deg=nan"], "scene.look_deg: should be a finite number"),
        (["scene.look_deg=true"], "scene.look_deg: should be"),
        (["beamformer.method=music"], "beamformer.method: should be 'shape-fit'"),
        (["array.carrier_hz=-1"], "array.carrier_hz: should be greater than 0"),
        (["array.acp_error_m=[15, 20]"], "check its unit"),
        (["array.carrier_hz=5"], "is carrier_hz in hertz"),
        (["array.geometry=fixed"], 'geometry "fixed" does not take the key acp_error_m'),
        (["array.elements=[300, 300]"], "array.elements[0]"),
        (["receivers.masked=[23]"], "channels run from 0 to 22"),
        (["receivers.order=[0, 1]"], "each of 0 to 22 once"),
        (["stream.output=127.0.0.1:5552"], "stream.output: should be tcp://HOST:PORT"),
        (
            [
                "beamformer.method=md-incm",
                "beamformer.angle_step_deg=0.01",
                "beamformer.acp_grid_points=9",
            ],
            "over the limit",
        ),
        (["coupling.table=''"], "coupling.table: is empty"),
        (["scene"], "expected section.key=value"),
        (["array.design_radii_m=[0,5, 1,0]"], "at most 2 values, got [0, 5, 1, 0]; are those"),
        (["array.design_radii_m=[0.5]"], "array.design_radii_m: should have 2 values, got [0.5]"),
        (["array.design_radii_m=0.5"], "should be a list in square brackets, got 0.5"),
        (["array.elements=[9.5, 13]"], "array.elements[0]: should be a whole number, got 9.5"),
        (["array.acp_range=[[true, 1], [1, 2]]"], "not true or false"),
        (["array.carrier_hz=5 GHz"], "should be a number, got '5 GHz'; write it like"),
        (["scene.look_deg=400"], "should be at most 360, got 400"),
        (["scene.follow=maybe"], "should be true or false"),
        (["scene=3"], "scene: should be a table of keys"),
        (["scene.beams.name=a"], "double brackets"),
        (["scene.beams=[{name='a'}]"], "scene.beams[0].look_deg: missing"),
        (["coupling.table=3"], "should be text in quotes"),
        (["receivers.calibration=3"], "should be a path in quotes"),
        (["beamformer.method=shapefit"], "did you mean 'shape-fit'?"),
        (["a" + ".a" * 30_000 + "=1"], "nested too deeply"),
        (["scene.look_deg=" + "[" * 30_000], "nested too deeply"),
        (["scene.search_deg=[20, 60]"], "20 to 60 leaves out scene.look_deg, 10"),
        (["scene.search_elevation_deg=[20, 60]"], "leaves out scene.look_elevation_deg, 0"),
        (
            ["scene.search_deg=[0, 60]", "scene.beams=[{name='a', look_deg=-9}]"],
            "leaves out scene.beams[0].look_deg",
        ),
    ],
)
def test_an_error_names_the_key_and_the_cause(path, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_config(path, overrides)


@pytest.mark.parametrize(
    "raw", ['"Flügel"'.encode("cp1252"), '"Flügel" # '.encode() + b"\xb1", '\xa0"Flügel"'.encode()]
)
def test_western_text_is_read_however_it_was_saved(path, raw):
    path.write_bytes(TEXT.encode() + b"[coupling]\ntable =" + raw)
    assert load_config(path).coupling.table == str(path.with_name("Flügel"))


@pytest.mark.parametrize(("name", "code_page"), [("крыло", "cp1251"), ("表", "cp932")])
def test_text_in_another_code_page_is_refused_unless_it_is_a_comment(path, name, code_page):
    path.write_bytes(f"# {name}\n".encode(code_page) + TEXT.encode())
    assert load_config(path).scene.look_deg == 10
    path.write_bytes(path.read_bytes() + f'[coupling]\ntable = "{name}"'.encode(code_page))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        load_config(path)


def test_broken_and_missing_files_are_named(path):
    path.write_text("[array\n")
    with pytest.raises(InputError, match=r"config\.toml: not valid TOML"):
        load_config(path)
    with pytest.raises(InputError, match=r"absent\.toml"):
        load_config(path.with_name("absent.toml"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (r'table = "C:\Users\me"', "write the path with /"),
        (r'table = "lab\new\table.toml"', "write the path with /"),
        (r"table = 'C:\lab\table.toml'", "a path on Windows"),
        ("table = “lab”", 'use plain " marks'),
        ("table = lab", 'put text between " marks'),
        ("hysteresis = 0,2", "decimal point"),
        ("hysteresis = .2", "like -0.5"),
        ("hysteresis = 2e1 percent", "leave out the unit"),
        ("[scene]", "given twice"),
        ("a" + ".a" * 30_000 + " = 1", "nested too deeply"),
        ("[" + '"a" . ' * 30_000 + "a]", "nested too deeply"),
        ("a = " + "{a.a.a = " * 200 + "1" + "}" * 200, "nested too deeply"),
        ("hysteresis = " + "9" * 5000, "over 1000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_line_that_cannot_be_read_says_what_to_do(path, line, message):
    path.write_text(f"{TEXT}[coupling]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=re.escape(message)):
        load_config(path)


def test_dots_and_brackets_in_text_are_no_nesting(path):
    name = "[." * 40
    path.write_text(f"{TEXT}# {name}\n[coupling]\ntable = '{name}'", encoding="utf-8")
    assert load_config(path).coupling.table == str(path.with_name(name))


def test_a_relative_path_may_have_backslashes(path):
    config = load_config(path, [r"coupling.table='lab\table.toml'"])
    assert config.coupling.table == str(path.parent / "lab/table.toml")


@pytest.mark.parametrize(("dtype", "level"), [("<f4", 9), ("<i2", 9), ("u1", 9), ("u1", 28)])
def test_a_recording_in_place_of_the_config(path, dtype, level):
    np.random.default_rng(0).normal(127, level, 10_000).astype(dtype).tofile(path)
    with pytest.raises(InputError, match="binary data"):
        load_config(path)


@pytest.mark.parametrize(
    "override", ["scene.look_deg=-330", "array.mounting_deg=[0, 0, 0]", "beamformer.method=incm"]
)
def test_a_search_that_can_work_is_allowed(path, override):
    config = load_config(path, ["scene.search_deg=[20, 60]", override])
    assert config.updated(scene={"look_deg": 90}).scene.search_deg == (20, 60)  # as `steer` does


def test_every_key_is_in_the_manual():
    pages = (Path(__file__).parents[2] / "docs").glob("*.md")
    rows = [row for page in pages for row in page.read_text(encoding="utf-8").splitlines()]
    described = " ".join(row.split("|")[1] for row in rows if row.startswith("| `"))
    for section, field in Config.model_fields.items():
        keys = field.annotation.model_fields
        assert [
            k for k in keys if f"`{k}`" not in described and f"`{section}.{k}`" not in described
        ] == []
