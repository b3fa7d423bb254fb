import numpy as np
import pytest

from streamproc.pipeline.solver import SOLVER_FAILED
from streamproc.receivers.health import SINGULAR
from tests.scenes import Scene, line, make_processor, make_scene, noise, receiver_gains, settle

SICK = 5


def clipped(level):
    return lambda x, rng: x.real.clip(-level, level) + 1j * x.imag.clip(-level, level)


FAULTS = [
    ("dead", lambda x, rng: 0 * x),
    ("dead", lambda x, rng: noise(rng, len(x))),  # its antenna is off
    ("stuck", lambda x, rng: 0 * x + 30 - 9j),
    ("clipping", clipped(5)),
    ("clipping", clipped(60)),
    ("noisy", lambda x, rng: x + 5 * noise(rng, len(x))),
    ("noisy", lambda x, rng: x + 3000 * noise(rng, len(x))),
    ("DC offset", lambda x, rng: x + 10),
    ("DC offset", lambda x, rng: x + 3000j),
    ("phase jump", lambda x, rng: 1j * x),
    ("phase jump", lambda x, rng: -x),
    ("gain jump", lambda x, rng: 0.3 * x),
    ("NaN or infinite", lambda x, rng: np.nan * x),
    ("NaN or infinite", lambda x, rng: np.where(np.arange(len(x)) == 7, np.inf, x)),
]


def measured_loss_db(weights, scene, fault, rng, remaining):
    """From the beam itself, against the best that the `remaining` channels could do."""
    wanted = np.sqrt(scene.powers[0]) * noise(rng, 8192)
    block = Scene(scene.responses[1:], scene.powers[1:]).block(rng, 8192)
    beam = weights.apply(fault(block + np.outer(wanted, scene.responses[0])))[8:]
    signal = wanted[8:] * np.vdot(wanted[8:], beam) / np.vdot(wanted[8:], wanted[8:])
    sinr = np.mean(abs(signal) ** 2) / np.mean(abs(beam - signal) ** 2)
    return 10 * np.log10(Scene(scene.responses[:, remaining], scene.powers).best_sinr() / sinr)


@pytest.mark.parametrize(("name", "sicken"), FAULTS)
@pytest.mark.parametrize("channels", [23, 8])
def test_a_sick_channel_is_named_worked_round_and_taken_back(rng, name, sicken, channels):
    setting = {} if channels == 23 else {"array": line(8)}
    angles = {} if channels == 23 else {"angles_deg": [11, -35, 50]}
    scene = make_scene(**setting, **angles, gains=receiver_gains(rng, channels))
    processor = make_processor(**setting, hints=None)
    assert settle(processor, scene, rng).state == "ok"

    def fault(block):
        block[:, SICK] = sicken(block[:, SICK], rng)
        return block

    weights = [processor.process(fault(scene.block(rng))) for _ in range(20)][-1]
    assert weights.state == "degraded"
    assert any(reason.startswith(f"channel {SICK}: {name}") for reason in weights.reasons)
    assert all(reason.startswith(f"channel {SICK}:") for reason in weights.reasons)
    assert measured_loss_db(weights, scene, fault, rng, np.arange(channels) != SICK) < 1

    weights = settle(processor, scene, rng, blocks=20)
    assert weights.reasons == ()
    assert weights.w[SICK] != 0
    assert scene.loss_db(weights.w) < 0.3


@pytest.mark.parametrize("size", [1, 300])
def test_offsets_on_every_channel(rng, size):
    scene, offsets, processor = make_scene(), size * noise(rng, 23), make_processor()
    weights = [processor.process(scene.block(rng) + offsets) for _ in range(30)][-1]
    assert weights.reasons
    assert all(reason.endswith("DC offset") for reason in weights.reasons)
    assert weights.estimate.source_count == 4
    assert measured_loss_db(weights, scene, lambda x: x + offsets, rng, slice(None)) < 1


def test_a_wanted_carrier_at_zero_hertz_is_no_offset(rng):
    scene = make_scene()
    others = Scene(scene.responses[1:], scene.powers[1:])
    processor = make_processor()
    for _ in range(10):
        weights = processor.process(others.block(rng) + np.sqrt(10) * scene.responses[0])
    assert weights.reasons == ()
    assert scene.loss_db(weights.w) < 0.5


def test_two_channels_with_the_same_samples_are_both_dropped(rng):
    scene = make_scene()
    block = scene.block(rng)
    block[:, 6] = block[:, 5]
    weights = make_processor().process(block)
    assert weights.reasons == tuple(f"channel {c}: copy of another channel" for c in (5, 6))
    assert scene.loss_db(weights.w) < 1


def test_samples_without_noise_give_a_singular_covariance_and_deep_nulls(rng):
    scene = make_scene()
    weights = make_processor().process(noise(rng, 256, 4) * np.sqrt(scene.powers) @ scene.responses)
    assert SINGULAR in weights.reasons
    assert scene.loss_db(weights.w) < 1


@pytest.mark.parametrize(("value", "reason"), [(0, "input: silent"), (np.nan, "input: unusable")])
def test_a_useless_block_holds_the_weights_and_poisons_nothing(rng, value, reason):
    processor, scene = make_processor(), make_scene()
    first = processor.process(np.full((256, 23), value, dtype=complex))
    assert (first.state, first.w) == ("held", pytest.approx(make_scene([10]).responses[0] / 23))
    good = settle(processor, scene, rng)
    held = processor.process(np.full((256, 23), value, dtype=complex))
    assert (held.state, held.reasons[-1]) == ("held", reason)
    assert np.array_equal(held.w, good.w)
    after = settle(processor, scene, rng, blocks=1, count=1)
    assert after.state == "ok"
    assert scene.loss_db(after.w) < 0.3


@pytest.mark.parametrize("gain", [1e-150, 1e-4, 1e4, 1e150])
def test_a_step_in_the_input_scale_is_followed(rng, gain):
    processor, scene = make_processor(), make_scene()
    settle(processor, scene, rng)
    weights = processor.process(gain * scene.block(rng))
    assert weights.state == "ok"
    assert scene.loss_db(weights.w) < 0.5


def test_a_solver_that_fails_leaves_the_last_good_weights(rng, monkeypatch):
    processor, scene = make_processor(), make_scene()
    good = settle(processor, scene, rng)
    with monkeypatch.context() as patch:
        patch.setattr("streamproc.methods.shape_fit.method.ShapeFit.solve", lambda *_: 1 / 0)
        held = processor.process(scene.block(rng))
    assert (held.state, held.reasons) == ("held", (SOLVER_FAILED,))
    assert np.array_equal(held.w, good.w)
    assert processor.process(scene.block(rng)).state == "ok"


def test_the_config_can_reorder_and_mask_channels(rng):
    order, scene = rng.permutation(23), make_scene()
    wired = Scene(scene.responses[:, order], scene.powers)
    weights = settle(make_processor(receivers={"order": order.tolist(), "masked": [2]}), wired, rng)
    assert (weights.state, weights.w[2]) == ("ok", 0)
    assert wired.loss_db(weights.w) < 0.5


@pytest.mark.parametrize(
    ("header", "separator", "mark", "encoding"),
    [
        ("channel,gain_db,phase_deg", ",", ".", "utf-8"),
        ("Rig 2\r\n\r\nChannel;Gain (dB);Phase (deg)", ";", ",", "utf-16"),
        ("Channel\tGain [dB]\tPhase (°)", "\t", ".", "cp1252"),
    ],
)
def test_a_calibration_undoes_large_receiver_errors(
    rng, tmp_path, header, separator, mark, encoding
):
    gain_db, phase_deg = rng.uniform(-1, 1, 23), rng.uniform(-180, 180, 23)
    rows = [
        f"{c}{separator}{gain_db[c]:.4f}{separator}{phase_deg[c]:.4f}" for c in range(22, -1, -1)
    ]
    path = tmp_path / "calibration.csv"
    path.write_text("\n".join([header, *rows]).replace(".", mark), encoding=encoding)
    scene = make_scene(gains=10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))
    weights = settle(make_processor(receivers={"calibration": path}), scene, rng)
    assert weights.state == "ok"
    assert scene.loss_db(weights.w) < 0.3


@pytest.mark.parametrize(("channels", "angles_deg"), [(5, [11, -35]), (8, [11, -35, 50])])
def test_uneven_noise_is_levelled_and_not_taken_for_sources(rng, channels, angles_deg):
    for _ in range(10):
        levels = 10 ** (rng.normal(0, 3, channels) / 20)
        scene = make_scene(angles_deg, array=line(channels), gains=1 / levels)
        weights = make_processor(array=line(channels), hints=None).process(
            scene.block(rng, 2048) * levels
        )
        assert weights.estimate.source_count == len(angles_deg)
        assert scene.loss_db(weights.w * levels) < 0.7
