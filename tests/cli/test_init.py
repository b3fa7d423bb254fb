import pytest
from click.testing import CliRunner

from streamproc import InputError, load_config
from streamproc.cli.init import command
from streamproc.simulation import load_scenario


def init(folder):
    return CliRunner().invoke(command, [str(folder)], catch_exceptions=False)


def test_the_files_load_as_they_are(tmp_path):
    folder = tmp_path / "new" / "my rig"
    assert f"streamproc run '{folder}/config.toml'" in init(folder).output
    config = load_config(folder / "config.toml")
    assert config.stream.control == "tcp://127.0.0.1:5553"
    assert load_scenario(folder / "scenario.toml", config).wanted == 0


@pytest.mark.parametrize("name", ["config.toml", "scenario.toml"])
def test_nothing_is_written_beside_an_existing_file(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} already exists"):
        init(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
