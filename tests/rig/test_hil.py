"""Whole runs through a daemon: the manual's examples, and what they leave out."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from streamproc.config import load_config
from streamproc.pictures.tracks import draw_tracks
from streamproc.rig.hil import run_hil
from streamproc.rig.launch import on_free_ports
from streamproc.simulation import Scenario, Simulation, load_scenario
from streamproc.simulation.scorecard import Scorecard
from streamproc.transport.client import Link
from tests.daemon.harness import LINE, in_thread, make_config

EXAMPLES = Path(__file__).parents[2] / "examples" / "scenarios"
WANTED = {"wanted": True, "angle_deg": 11, "power_db": 10}
JAMMER = {"angle_deg": -30, "power_db": 30}
SHAPE_FIT = {"method": "shape-fit"}


def played(config, scenario):
    with in_thread(config) as client, Link(client.config) as link:
        return run_hil(link, Simulation(config, scenario), "", is_paced=False)


def short(config, *sources, blocks=20, **keys):
    keys = {"duration_s": blocks / 1000, "block_snapshots": 1000, "source": sources} | keys
    return played(config, Scenario.from_dict(keys))


def failures(run):
    return {check.name: str(check) for check in run.verdict.checks if check.outcome == "fail"}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.iterdir()))
def test_each_example_passes(name):
    config = load_config(EXAMPLES / name / "config.toml", ["stream.mode=lockstep"])
    run = played(on_free_ports(config), load_scenario(EXAMPLES / name / "scenario.toml", config))
    assert not failures(run)
    assert run.card.is_filtered == (name in ("receivers", "wideband"))


def test_a_further_beam_fails_alone_when_it_looks_the_wrong_way():
    scene = {"look_deg": 10, "beams": [{"name": "b", "look_deg": 60}]}
    config = make_config(array=LINE, scene=scene, beamformer=SHAPE_FIT)
    other = {"beam": "b", "angle_deg": -30, "power_db": 20}
    run = short(config, WANTED, other, limits={"lost_lock_s": 0, "bad_ok_blocks": 0})
    assert set(failures(run)) == {"lost lock, beam b"}


def test_it_is_the_quantised_weights_that_are_scored():
    config = make_config(array=LINE, beamformer=SHAPE_FIT, weights={"phase_bits": 2})
    card = short(config, WANTED, JAMMER).card
    seq, weights = card.last
    held = 1j ** weights.codes[:, 1]
    assert card.sinr_db[seq] == pytest.approx(card.simulation.truth(seq).sinr_db(held), abs=1e-3)


def test_a_correlator_scores_as_its_samples_do():
    config = make_config(array=LINE, beamformer=SHAPE_FIT)
    samples, matrices = (short(config, WANTED, JAMMER, correlator=c).card for c in (False, True))
    assert matrices.is_scored.all()
    np.testing.assert_allclose(matrices.sinr_db, samples.sinr_db, atol=0.2)


@pytest.mark.parametrize(
    ("attitude", "expected_deg"),
    [
        # A roll of 45° mirrors east to straight down, and so north-east to north and down.
        ({"angles_deg": [[45, 0, 0]]}, {"true": 45, "mirror image": 0, "heading": 0}),
        ({"angles_deg": [[0, 0, 30]], "rate_hz": 0}, {"true": 15}),
    ],
)
def test_true_tracks_are_drawn_as_the_processor_can_see_them(attitude, expected_deg):
    keys = {"duration_s": 0.01, "source": [JAMMER | {"angle_deg": 45}], "attitude": attitude}
    card = Scorecard(Simulation(make_config(), Scenario.from_dict(keys)))
    draw_tracks(axes := Figure().add_subplot(), card)
    drawn_deg = {line.get_label(): line.get_ydata()[0] for line in axes.lines}
    assert drawn_deg == pytest.approx(expected_deg, abs=1e-6)
