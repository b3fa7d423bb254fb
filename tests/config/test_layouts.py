import numpy as np
import pytest

from streamproc import Config, InputError, load_config

ARRAY = {"geometry": "fixed", "carrier_hz": 1e9, "sample_rate_hz": 1e6}


def config_of(positions, **sections):
    array = ARRAY | {"positions_m": positions}
    return Config.from_dict({"array": array, "scene": {"look_deg": 0}} | sections)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "places.csv").write_text(text, encoding="utf-8")
        (tmp_path / "config.toml").write_text(
            '[array]\ngeometry = "fixed"\ncarrier_hz = 1e9\nsample_rate_hz = 1e6\n'
            'positions_m = "places.csv"\n[scene]\nlook_deg = 0\n'
        )
        return load_config(tmp_path / "config.toml").array.build().positions().tolist()

    return read


@pytest.mark.parametrize(
    ("layout", "positions"),
    [
        ({"line": 3, "spacing_m": 2}, [[-2, 0, 0], [0, 0, 0], [2, 0, 0]]),
        ({"circle": 4, "radius_m": 1}, [[0, 1, 0], [1, 0, 0], [0, -1, 0], [-1, 0, 0]]),
        (
            {"circle": 4, "spacing_m": 2**0.5, "clockwise": False},
            [[0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]],
        ),
        ({"panel": [2, 2], "spacing_m": [2, 4]}, [[-1, 0, -2], [1, 0, -2], [-1, 0, 2], [1, 0, 2]]),
        ({"panel": [1, 2], "spacing_m": 2, "facing": "up"}, [[0, -1, 0], [0, 1, 0]]),
    ],
)
def test_shapes(layout, positions):
    config = config_of(layout)
    np.testing.assert_allclose(config.array.build().positions(), positions)
    assert Config.from_dict(config.model_dump(mode="json")) == config.updated() == config
    assert config_of([[0, 0], [1, 0]]).updated(array={"positions_m": layout}) == config


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,0\n0.1,-0.05\n",
        "Antenna;X pos (mm);Y pos (mm);Z pos (mm)\n2;100;-50;0\n1;0;0;0\n",
        "name\ty_cm\tx_cm\tchannel\nleft\t0\t0\tch0\nright\t-5\t10\tch1\n",
    ],
)
def test_positions_from_a_file_beside_the_config(read, text):
    assert read(text) == [[0, 0, 0], [0.1, -0.05, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0\n0.1,0\n", "no header row with a column 'x'"),
        ("x (mm),y\n0,0\n100,50\n", "'y' in mm too"),
        ("x,y_ft\n0,0\n0.1,1\n", "is 'y_ft' a position"),
        ("x,y,height\n0,0,1\n0.1,1,2\n", "is 'height' a position"),
        ("x (mm);y (mm)\n0;0\n1.000;0\n", "ambiguous"),
        ("x,y\n0,0\n0.1,\n", "line 3, column 'y': an empty cell"),
        ("x,y\n0,0\n0.1,0\n0.0,0\n", "elements 0 and 2, counted from 0, are both at"),
    ],
)
def test_refused_files(read, text, cause):
    with pytest.raises(InputError, match=f"array.positions_m: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"line": 8, "spacing": 1}, "did you mean spacing_m"),
        ({"ring": 8}, "one of the keys line, circle and panel"),
        ({"circle": 8}, "either radius_m or spacing_m"),
        ({"panel": [500, 500], "spacing_m": 1}, "2 to 512 elements"),
    ],
)
def test_refused_shapes(layout, cause):
    with pytest.raises(InputError, match=f"array.positions_m: .*{cause}"):
        config_of(layout)


@pytest.mark.parametrize(
    "sections",
    [
        {"receivers": {"order": [2, 0, 1], "masked": [0]}},
        {"pattern": {"cosine_exponent": 1, "boresights": [[0, 1, 0], [0, 1, 0], [1, 0, 0]]}},
    ],
)
def test_a_place_may_be_shared_if_the_elements_differ(sections):
    assert config_of([[0, 0], [0.1, 0], [0.1, 0]], **sections).array.build().channels == 3
