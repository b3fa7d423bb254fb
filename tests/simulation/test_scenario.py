import re
from pathlib import Path

import pytest

from streamproc import InputError, load_config, templates
from streamproc.simulation import Scenario, load_scenario

CONFIG = load_config(templates.CONFIG)
SOURCE = "[[source]]\nangle_deg = 0\npower_db = 0\n"


def load(tmp_path, text, config=CONFIG, encoding="utf-8"):
    (tmp_path / "scenario.toml").write_text(text, encoding=encoding)
    return load_scenario(tmp_path / "scenario.toml", config)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2\nnovelty = 1", "reads version 1, not 2"),
        ("[array]", "is a config and not a scenario"),
        ("[[sources]]", "did you mean source?"),
        (SOURCE + "drift_deg = 1", "source[0].drift_deg: unknown key; did you mean drift_deg_s?"),
        (SOURCE + "on_s = 2\noff_s = 1", "off_s should be later"),
        (2 * (SOURCE + "wanted = true\n"), "only one may be wanted"),
        (65 * SOURCE, "at most 64"),
        ("block_snapshots = 1000000", "at most 182361 with 23 channels"),
        ("block_snapshots = 1", "1e+07 blocks, over 2000000"),
        ("[shape]\nacp = [[500, 1000]]", "shape.acp[0]: [500.0, 1000.0] leaves the array's range"),
        ("[shape]\nacp = [[0.5]]", "has 1 values for 2 ACPs"),
        ("[shape]\nacp = [[0.5, 1], [0.5, 1]]", "one row for each of the 1 times_s"),
        ("[shape]\ntimes_s = [1, 1]", "times_s should rise"),
        ("[telemetry]\nbias = [4, -6]", "telemetry.bias: [4.0, -6.0] leaves"),
        ("[telemetry]\nnoise = [nan, 0]", "finite"),
        ("[coupling]\ntruth = 'dipole'", '\'dipole\' is not "none", "dipoles"'),
        ("[coupling]\ntruth = 'builtin'", "the table that the processor looks up"),
        ("[[fault]]\nkind = 'dead-channel'\nstart_s = 0", "needs the key channel"),
        ("[[fault]]\nkind = 'dead-channel'\nstart_s = 0\nchannel = 23", "from 0 to 22"),
        ("[[fault]]\nkind = 'dropped-blocks'\nstart_s = 0\ndelay_s = 1", "does not take"),
        ("[[fault]]\nkind = 'dropped-blocks'\nstart_s = 100", "not before duration_s"),
        (
            "[telemetry]\nrate_hz = 0\n[[fault]]\nkind = 'frozen-telemetry'\nstart_s = 0",
            "no telemetry to spoil",
        ),
        ("[limits]\nsettling_s = 1", "needs sinr_loss_db or null_depth_db"),
        (SOURCE + "beam = 'relay'", "'relay' is not among the config's scene.beams: it has none"),
        (SOURCE + "pilot = true", "the config has no pilot.file"),
        (SOURCE + "range_m = 1\nrange_spread_m = 0.8", "0.2 m from the origin, and so among"),
        (SOURCE + "range_spread_m = 1", "needs range_m"),
        (SOURCE + "bandwidth_hz = 20", "source[0].bandwidth_hz: at least 200"),
        (SOURCE + "bandwidth_hz = 2e4\noffset_hz = 4.5e4", "beyond half the sample rate"),
        (SOURCE + "wanted = true\nbandwidth_hz = 1e3\noffset_hz = 4.5e4", "the middle 80 %"),
        ("[attitude]\ntimes_s = [0, 1]\nangles_deg = [[0, 0, 0]]", "angles_deg needs one row"),
        ("[pattern]\ncosine_exponent = 1\nboresights = [[0, 1, 0]]", "for 23 elements"),
        ("[[fault]]\nkind = 'slipped-channel'\nstart_s = 0\nchannel = 1", "the key snapshots"),
        (
            "[[fault]]\nkind = 'dropped-telemetry'\nstart_s = 0\nstream = 'attitude'",
            "no telemetry to spoil",
        ),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=r"scenario\.toml: ") as refusal:
        load(tmp_path, "duration_s = 100\n" + text)
    assert cause in str(refusal.value)


def test_a_correlator_is_refused_where_the_daemon_would_reject_every_block(tmp_path):
    with pytest.raises(InputError, match=r"correlator: .* receivers\.equalise"):
        load(
            tmp_path,
            "duration_s = 1\ncorrelator = true",
            CONFIG.updated(receivers={"equalise": True}),
        )


def test_the_processors_table_is_recognised_under_another_spelling(tmp_path):
    (tmp_path / "lab").mkdir()
    config = CONFIG.updated(coupling={"table": str(tmp_path / "lab" / "table.toml")})
    with pytest.raises(InputError, match="the table that the processor looks up"):
        load(tmp_path, "duration_s = 1\n[coupling]\ntruth = './lab'", config)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = f"title = '10°'\r\nduration_s = 1\r\n{SOURCE}waveform = 'QPSK'"
    scenario = load(tmp_path, text, encoding=encoding)
    assert (scenario.title, scenario.source[0].waveform) == ("10°", "qpsk")


def test_the_manual_names_every_key():
    docs = Path(__file__).parents[2] / "docs"
    text = "".join((docs / name).read_text("utf-8") for name in ("scenarios.md", "hil.md"))
    schema = Scenario.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert [key for key in keys if not re.search(rf"[`.\[]{key}[`\]]", text)] == []
