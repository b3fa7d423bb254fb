"""The names, arguments, flags and config keys of 0.1.0."""

import tomllib

import numpy as np
import pytest

import streamproc
from streamproc import Config, Estimate, InputError, Processor, Weights, load_config
from tests.release import interface
from tests.release.conversation import BLOCK_NS, CHANNELS, STORED, stored_blocks
from tests.release.interface import SMALLEST_CONFIG, broken

RADIO = {"carrier_hz": 1.5e9, "sample_rate_hz": 2e6}
LINE = RADIO | {"positions_m": [[-0.1, 0.0], [0.0, 0.0], [0.1, 0.0]]}
# With the stored config's, these are all the keys.
OTHER_KEYS = [
    {"array": LINE | {"geometry": "fixed"}},
    {
        "array": LINE
        | {
            "geometry": "morphing",
            "acp_basis_m": [[[0.0, 1.0], [0.0, 0.0], [0.0, 1.0]]],
            "design_acp": [0.01],
            "acp_error": [0.005],
        }
    },
    {"stream": {"mode": "realtime", "beam": False, "output": "ipc://output"}},
    {
        "gnuradio": {
            "sink": "tcp://127.0.0.1:6000",
            "beam": "tcp://127.0.0.1:6001",
            "pattern": "pub",
            "pass_tags": True,
            "key": "iq",
            "block_snapshots": 256,
            "clock": "samples",
        }
    },
    {"gnuradio": {"pattern": "push", "clock": "host"}},
    {"security": {"allow_unencrypted": True}, "metrics": {"port": 9550, "host": "localhost"}},
    {"coupling": {"table": "builtin", "lookup": "nearest"}},
    {"beamformer": {"qcqp_solver": "cvxpy", "memory_snapshots": 0}},
    *(
        {"beamformer": {"method": method}}
        for method in ("md-incm", "incm", "dcrcb", "eigenspace", "dl-smi", "smi", "conventional")
    ),
]


def test_the_comparison_allows_additions_and_nothing_else():
    old = {"order": ["a", "b"], "keys": {"x": 1}}
    assert broken(old, {"order": ["a", "b", "c"], "keys": {"x": 1, "y": 2}}) == []
    assert broken(old, old | {"keys": {}}) == ["/keys/x is gone"]
    assert broken(old, old | {"order": ["a", "c", "b"]}) == ["/order/1 was 'b', is 'c'"]


def test_the_six_names_are_public():
    names = {"Config", "Estimate", "InputError", "Processor", "Weights", "load_config"}
    assert names <= set(streamproc.__all__)
    assert issubclass(InputError, ValueError)


@pytest.mark.parametrize("part", ["calls", "fields", "commands", "config_defaults"])
def test_nothing_is_gone_or_moved(released, part):
    assert broken(released[part], getattr(interface, part)()) == []


@pytest.mark.parametrize("part", ["calls", "commands"])
def test_whatever_is_new_is_optional(released, part):
    present = getattr(interface, part)()
    for name, old in released[part].items():
        added = present[name]["in_order"][len(old["in_order"]) :]
        added += [new for key, new in present[name]["by_name"].items() if key not in old["by_name"]]
        assert all(new.get("optional") for new in added), name


@pytest.mark.parametrize("sections", OTHER_KEYS)
def test_config_keys_keep_their_values(sections):
    config = Config.from_dict(SMALLEST_CONFIG | sections)
    assert broken(sections, config.model_dump(mode="json")) == []


def test_the_stored_config_opens_whole():
    written = tomllib.loads((STORED / "config.toml").read_text(encoding="utf-8"))
    written["receivers"]["calibration"] = str(STORED / "calibration.csv")
    written["coupling"]["table"] = str(STORED / "table")
    assert broken(written, load_config(STORED / "config.toml").model_dump(mode="json")) == []


def test_a_program_written_for_the_release_runs():
    config = load_config(str(STORED / "config.toml"), ["scene.look_deg=11"])
    processor = Processor(config.updated(scene={"look_error_deg": 5.0}))
    blocks = stored_blocks()
    processor.add_telemetry(0, [0.501, 0.999])
    processor.process(blocks[0], 0, 40)
    weights = processor.process(blocks[1])

    assert isinstance(weights, Weights)
    assert (weights.seq, weights.t_ns, weights.method) == (41, BLOCK_NS, "shape-fit")
    assert (weights.state, weights.reasons) == ("ok", ())
    assert weights.mcm == "wing_540_920.s6p (interpolated)"
    assert weights.acp == pytest.approx([0.501, 0.999])
    assert weights.w.shape == (CHANNELS,)
    assert weights.w[5] == 0
    assert weights.apply(blocks[1]) == pytest.approx(blocks[1] @ weights.w.conj(), abs=1e-4)

    estimate = weights.estimate
    assert isinstance(estimate, Estimate)
    order = np.argsort(estimate.angles_deg)
    assert estimate.source_count == 2
    assert estimate.angles_deg[order] == pytest.approx([-30, 12], abs=1)
    assert estimate.powers_db[order] == pytest.approx([30, 10], abs=1.5)
    assert estimate.wanted_deg == pytest.approx(12, abs=1)
    assert estimate.acp == pytest.approx([0.5, 1.0], abs=0.02)
    assert abs(estimate.gains) == pytest.approx([1, 1, 1, 1, 1, 0], abs=0.1)
    assert estimate.noise_power == pytest.approx(1, abs=0.2)
    assert estimate.sinr_db == pytest.approx(17.5, abs=1.5)
    assert 0.99 < estimate.fit_quality <= 1

    processor.steer(13.0, [-29.0])
    assert (processor.config.scene.look_deg, processor.config.scene.interferers_deg) == (13, [-29])
    with pytest.raises(InputError):
        processor.reload_table(STORED / "no such table")
    processor.reload_table("none")
    processor.restart()
    weights = processor.process(block=blocks[0])
    assert (weights.seq, weights.t_ns, weights.mcm) == (0, 0, None)
