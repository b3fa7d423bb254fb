import numpy as np
import pytest
from click.testing import CliRunner

from streamproc import InputError, load_config
from streamproc.cli.init import command
from streamproc.simulation import load_scenario


def init(folder, options=""):
    return CliRunner().invoke(command, [str(folder), *options.split()], catch_exceptions=False)


def test_the_files_load_as_they_are(tmp_path):
    folder = tmp_path / "new" / "my rig"
    assert f"streamproc run '{folder}/config.toml'" in init(folder).output
    config = load_config(folder / "config.toml")
    assert config.stream.control == "tcp://127.0.0.1:5553"
    assert config.scene.follow
    assert load_scenario(folder / "scenario.toml", config).wanted == 0


@pytest.mark.parametrize("name", ["config.toml", "scenario.toml"])
def test_nothing_is_written_beside_an_existing_file(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} already exists"):
        init(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("options", "channels", "spacing_m", "rate_hz"),
    [
        ("--array line --count 8 --spacing 6cm", 8, 0.06, 1e6),
        ("--array line --count 2 --spacing 2wl --look -100 --sample-rate 48kHz", 2, 0.6, 48e3),
        ("--array circle --count 6 --radius 0.1 --look 350", 6, 0.1, 1e6),
        ("--array panel --count 4x2", 8, 0.15, 1e6),
        ("--array panel --count 9 --sample-rate 61.44MS/s", 9, 0.15, 61.44e6),
        ("--array kraken", 5, 0.12, 2.4e6),
    ],
)
def test_a_fixed_array_and_a_scene_for_it(tmp_path, options, channels, spacing_m, rate_hz):
    init(tmp_path, f"{options} --frequency 999.308MHz")
    config = load_config(tmp_path / "config.toml")
    geometry = config.array.build()
    first, second, *_ = geometry.positions()
    assert (geometry.channels, config.array.sample_rate_hz) == (channels, rate_hz)
    assert np.linalg.norm(second - first) == pytest.approx(spacing_m, 1e-5)
    assert config.scene.follow
    sources = load_scenario(tmp_path / "scenario.toml", config).source
    wanted, *jammers = geometry.steering([source.angle_deg for source in sources]).T
    assert 0 < len(jammers) < channels
    assert np.abs(jammers @ wanted.conj()).max() < 0.6 * channels  # or no weights could part them


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--count 8", "needs --array"),
        ("--array line --count 8", "needs --frequency"),
        ("--array line --count 8 --frequency 2.4", "add a unit"),
        ("--array line --count 8 --frequency 2,4GHz", "should be like 2.4GHz"),
        ("--array line --count 8 --frequency 2.4GHz --spacing 60", "480 wavelengths"),
        ("--array line --count 1 --frequency 2.4GHz", "--count 1: .* 2 to 512"),
        ("--array panel --count 8 --frequency 2.4GHz", "columns and rows"),
    ],
)
def test_refusals_write_nothing(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        init(tmp_path, options)
    assert not list(tmp_path.iterdir())
