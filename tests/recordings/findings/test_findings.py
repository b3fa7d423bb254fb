import numpy as np
import pytest

from streamproc import Estimate, Weights
from streamproc.array.manifold import Manifold
from streamproc.recordings.findings.history import History
from streamproc.recordings.findings.levels import Levels
from streamproc.recordings.findings.sources import Moment
from streamproc.recordings.findings.survey import BeamSurvey
from streamproc.recordings.findings.wording import tracks_table
from tests import scenes

CONFIG = scenes.make_config(array=scenes.line(4))
GEOMETRY = CONFIG.array.build()


def update(w=None, state="ok", attitude_deg=None, **estimate):
    arrays = {key: np.array(v) if isinstance(v, list) else v for key, v in estimate.items()}
    fixed = {"seq": 0, "t_ns": 0, "method": "", "reasons": (), "acp": np.zeros(0), "mcm": None}
    return Weights(
        w=w, state=state, attitude_deg=attitude_deg, estimate=Estimate(**arrays), **fixed
    )


@pytest.mark.parametrize("yaw_deg", [0, 70])
def test_a_plain_beam_s_depth_is_its_sidelobe_in_the_world_s_axes(yaw_deg):
    sources = {"angles_deg": [yaw_deg + 50.0, yaw_deg], "powers_db": [20.0, 10.0]}
    weights = update(np.ones(4), "ok", [0, 0, yaw_deg], wanted_deg=yaw_deg, **sources)
    moment = Moment(0, weights, Manifold.uncoupled(GEOMETRY), CONFIG)
    half_step = np.pi / 2 * np.sin(np.radians(50))
    sidelobe_db = 20 * np.log10(abs(np.sin(4 * half_step) / 4 / np.sin(half_step)))
    assert [row.null_db for row in moment.sources] == [None, pytest.approx(-sidelobe_db)]
    assert moment.pattern_db([yaw_deg, yaw_deg + 50], 0) == pytest.approx([0, sidelobe_db])
    assert moment.sinr_before_db == pytest.approx(10 * np.log10(10 / 101))


def test_a_wanted_source_under_the_noise_is_listed_from_the_beam_s_sinr():
    weights = update(np.ones(4), wanted_deg=0.0, sinr_db=-10.0)
    (row,) = Moment(0, weights, Manifold.uncoupled(GEOMETRY), CONFIG).sources
    assert (row.is_wanted, row.power_db) == (True, pytest.approx(-10 - 10 * np.log10(4)))


def test_a_long_history_is_thinned_but_keeps_a_brief_fault_and_every_track():
    history = History(10_000)
    for index in range(10_000):
        count, state = 1 + (4000 <= index < 5000), "held" if index == 7777 else "ok"
        sources = {"angles_deg": [9.0, index / 100][:count], "tracks": [0, 5][:count]}
        history.add(update(state=state, wanted_track=0, **sources), index / 1000, index, 0)
    assert len(history.points) <= 1500
    assert [round(p.time_s, 1) for p in history.points if p.state == "held"] == [7.8]
    assert tracks_table(BeamSurvey(history, None))[1:] == [
        ["0", "0 s", "9.999 s", "9.0° to 9.0°", "wanted"],
        ["5", "4 s", "4.999 s", "40.0° to 50.0°", "interferer"],
    ]


@pytest.mark.parametrize("block", [100, 4096, 10**6])
def test_levels_cover_the_whole_recording_however_it_is_cut(block):
    count = 400_000
    tone = np.exp(0.5j * np.pi * np.arange(count)) * (np.arange(count) >= count / 2)
    samples, levels = np.c_[2 * tone, np.full(count, 3j)], Levels(count, 2)
    for start in range(0, count, block):
        levels.add(samples[start : start + block])
    assert levels.spectra.mean(axis=0) == pytest.approx([2, 9], rel=0.02)
    assert (levels.spectra.argmax(axis=0) / 512 - 0.5).tolist() == [0.25, 0]
    assert (levels.means, levels.peaks) == (pytest.approx([0, 3j], abs=0.01), pytest.approx([2, 3]))


@pytest.mark.parametrize(("sinr_db", "azimuth_deg"), [(16.0, 3.0), (-5.0, np.nan)])
def test_a_pilot_s_source_is_the_one_that_explains_the_sinr_or_else_has_no_place(
    sinr_db, azimuth_deg
):
    sources = {"angles_deg": [50.0, 3.0], "powers_db": [30.0, 10.0], "tracks": [0, 1]}
    weights = update(np.ones(4), pilot_t_ns=0, sinr_db=sinr_db, **sources)
    moment = Moment(0, weights, Manifold.uncoupled(GEOMETRY), CONFIG).with_wanted_named()
    wanted, jammer, *_ = moment.sources
    assert wanted.is_wanted
    assert wanted.azimuth_deg == pytest.approx(azimuth_deg, nan_ok=True)
    assert jammer.null_db == pytest.approx(36, abs=0.1)  # the model's sidelobe is only 13 dB down
