import numpy as np
import pytest
from click.testing import CliRunner

from streamproc import Config, Processor
from streamproc.array.geometry import directions
from streamproc.array.manifold import Manifold
from streamproc.array.tabulated import fields
from streamproc.cli.pattern import command
from streamproc.errors import InputError
from streamproc.patterns import open_array
from streamproc.patterns.suitability import open_patterns
from tests.patterns.solvers import CARRIER_HZ, THETA, K, antenna, anywhere, ffd, ffe
from tests.scenes import noise

POSITIONS = np.array([[0.03 * m, 0, 0] for m in range(6)])
ARRAY = {"geometry": "fixed", "carrier_hz": CARRIER_HZ, "sample_rate_hz": 1e6}
UPRIGHT, FORWARD = np.array([0, 0, 1.0]), np.array([0, 1.0, 0])


def embedded(m, holds_position=False, **keys):
    """Each element leans its own way, and all share a phase centre far from the origin."""
    at_m = holds_position * POSITIONS[m] + [0.1, -0.15, 0.02]
    return antenna(at_m, UPRIGHT, FORWARD + np.array([0.5 * np.sin(2 * m), 0, 0]), **keys)


def configure(folder, texts, scene=(), sections=(), **pattern):
    for index, text in enumerate(texts):
        (folder / f"port[{5 * index}].ffd").write_text(text)
    return Config.from_dict(
        {
            "array": ARRAY | {"positions_m": POSITIONS.tolist()},
            "scene": {"look_deg": 10.0, **dict(scene)},
            "pattern": {"files": str(folder / "port[*].ffd"), **pattern},
            **dict(sections),
        }
    )


def opened(config):
    return open_patterns(config, config.array.build(config.pattern))


def mismatch_db(a, b):
    """The worst over directions, for responses (elements, directions)."""
    match = abs((a.conj() * b).sum(0)) ** 2 / (abs(a) ** 2).sum(0) / (abs(b) ** 2).sum(0)
    return 10 * np.log10(1 - match.min() + 1e-15)


def true_responses(azimuths_deg, elevations_deg=0.0):
    u = directions(azimuths_deg, elevations_deg).T
    return np.array([embedded(m, True)(u)[:, 2] for m in range(6)])


@pytest.mark.parametrize("kind", ["element", "origin"])
def test_whether_files_hold_the_position_phase_is_told_from_them(tmp_path, rng, kind):
    config = configure(tmp_path, [ffd(embedded(m, kind == "origin")) for m in range(6)])
    patterns, angles = opened(config), rng.uniform(-75, 75, (2, 100))
    assert (patterns.phase_centre, patterns.polarisation, patterns.warnings) == (kind, "theta", [])
    model = Manifold.uncoupled(open_array(config)).response(*angles)
    assert mismatch_db(model, true_responses(*angles)) < -60
    assert np.mean(abs(model) ** 2) == pytest.approx(1, abs=0.3)
    wrong = config.updated(pattern={"phase_centre": "origin" if kind == "element" else "element"})
    assert f'the files look like "{kind}"' in opened(wrong).warnings[0]


def test_patterns_keep_a_strong_source_that_an_isotropic_model_would_cancel(tmp_path, rng):
    config = configure(tmp_path, [ffe(*(embedded(m) for m in range(6)))])
    a = true_responses([12.0, -30.0, 45.0]) * 10
    block = noise(rng, 4096, 3) @ a.T + noise(rng, 4096, 6)
    unwanted = a[:, 1:] @ a[:, 1:].conj().T + np.eye(6)
    best = np.vdot(a[:, 0], np.linalg.solve(unwanted, a[:, 0])).real
    losses = []
    for each in (config, config.updated(pattern={"files": None})):
        w = Processor(each).process(block).w
        losses.append(best * np.vdot(w, unwanted @ w).real / abs(np.vdot(w, a[:, 0])) ** 2)
    assert losses[0] < 1.1 < 1.5 < losses[1]


@pytest.mark.parametrize(("faces", "moment"), [((0, 0, 1), (0, -1, 0)), ((0, 1, 0), (0, 0, 1))])
def test_one_file_is_turned_to_each_boresight(tmp_path, faces, moment):
    azimuths, elevations = np.array([0, 40, 40, -90, 180, 10]), np.array([0, 0, 0, 20, 0, -30])
    boresights, ups = directions(azimuths, elevations).T, directions(azimuths, elevations + 90).T
    lone = ffd(antenna(0.01 * np.array(faces), np.array(moment), faces))
    table_too = {"coupling": {"table": "some/table"}}
    config = configure(tmp_path, [lone], sections=table_too, boresights=boresights.tolist())
    patterns, u = opened(config), anywhere()
    assert patterns.file_boresight.tolist() == list(faces)
    expected = [antenna(0.01 * b, up, b)(u)[:, 2] for b, up in zip(boresights, ups, strict=True)]
    assert mismatch_db(fields(patterns.table, u.T.copy()), np.array(expected)) < -50


@pytest.mark.parametrize(
    ("moment", "name"),
    [((1, 0, 0), "x"), ((0, 1, 0), "y"), ((1, -1j, 0), "rhcp"), ((1, 1j, 0), "lhcp")],
)
def test_the_polarisation_is_the_one_heard_best_unless_given(tmp_path, moment, name):
    config = configure(tmp_path, [ffd(antenna(moment=np.array(moment)))] * 6)
    assert opened(config).polarisation == name
    other = {"x": "y", "y": "x", "rhcp": "lhcp", "lhcp": "rhcp"}[name]
    crossed = opened(config.updated(pattern={"polarisation": other}))
    assert abs(fields(crossed.table, UPRIGHT[:, None].copy())).max() < 1e-5


def test_hfss_list_gives_the_order_and_is_checked_against_the_positions(tmp_path):
    config = configure(tmp_path, [ffd(embedded(m)) for m in reversed(range(6))])
    rows = [f"A[1,{m}] a:1 port[{25 - 5 * m}] {POSITIONS[m, 0] + 1} 0 0\n" for m in range(6)]
    (tmp_path / "exportelement.txt").write_text("Source Name  File Name  X Y Z\n" + "".join(rows))
    config = config.updated(pattern={"files": tmp_path / "exportelement.txt"})
    u = directions(np.arange(-60.0, 60))
    found = fields(opened(config).table, u) * np.exp(1j * K * POSITIONS @ u)
    assert mismatch_db(found, true_responses(np.arange(-60.0, 60))) < -60
    assert opened(config).warnings == []
    mirrored = config.updated(array={"positions_m": POSITIONS[::-1].tolist()})
    assert "in the same order" in opened(mirrored).warnings[0]


def test_what_does_not_suit_the_config_is_refused(tmp_path):
    upper = ffd(embedded(0), theta=THETA[:10])
    with pytest.raises(InputError, match=r"port\[\*\]\.ffd: 5 pattern files for 6 elements"):
        opened(configure(tmp_path, [upper] * 5))
    config = configure(tmp_path, [upper] * 6, {"search_elevation_deg": [0, 40]})
    assert opened(config).warnings == []
    for keys, cause in [
        ({"scene": {"search_elevation_deg": [-5, 40]}}, r"\[0\]\.ffd: covers only part of the"),
        ({"coupling": {"table": "builtin"}}, "already holds their coupling"),
        ({"pattern": {"polarisation": "phi"}}, 'holds 0% of the power; "theta" holds 100%'),
        ({"array": {"carrier_hz": 5.8e9}}, r"\[0\]\.ffd: it is for another frequency"),
        ({"pattern": {"files": "nowhere.ffd"}}, "nowhere.ffd: No such file"),
        ({"pattern": {"cosine_exponent": 1}}, "either files or cosine_exponent"),
        ({"pattern": {"boresights": [[0, 0, 0]] * 6}}, r"boresights\[0\]: should be a direction"),
    ]:
        with pytest.raises(InputError, match=cause):
            opened(config.updated(**keys))


def test_the_commands_report_warn_and_draw(tmp_path):
    gains = [1, 1, -1, 1, 0.1, 1]
    configure(tmp_path, [ffd(embedded(m, gain=gains[m])) for m in range(6)])
    keys = "".join(f"{key} = {value!r}\n" for key, value in ARRAY.items())
    keys += f"positions_m = {POSITIONS.tolist()}\n[scene]\nlook_deg = 0\n"
    (config := tmp_path / "c.toml").write_text(f'[array]\n{keys}[pattern]\nfiles = "port*.ffd"')
    checked = CliRunner().invoke(command, ["check", str(config), "--strict"], standalone_mode=False)
    assert checked.return_value == 1
    assert "element(s) 2 have the opposite sign" in checked.stderr
    assert "element(s) 4 are over 12 dB weaker" in checked.stderr
    assert "Phase centre: element (told from the files)" in checked.stdout
    lone, out = tmp_path / "port[0].ffd", tmp_path / "a.png"
    shown = CliRunner().invoke(command, ["show", str(config), str(lone), "--out", str(out)])
    assert "port[0].ffd for all, turned from [0, 1, 0]" in shown.stdout
    assert out.read_bytes().startswith(b"\x89PNG")
