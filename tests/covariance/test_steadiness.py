import numpy as np
import pytest

from streamproc.covariance.moments import measure
from streamproc.covariance.steadiness import Sources, Steadiness, _gamma_deviations, _worst
from streamproc.kernels.jit import kernel
from streamproc.methods.subspace import split
from tests.scenes import ANGLES_DEG, line, make_scene, noise


def steadiness_of(block, scale):
    scaled = block * scale
    covariance = scaled.T @ scaled.conj() / len(block)
    subspace = split(covariance, len(block))
    values, diagonal = subspace.values[: subspace.count], covariance.diagonal().real.copy()
    return Steadiness(Sources(scale, subspace.vectors, values, diagonal, len(block)), 1.0)


def passes(rng, earlier, later, change=lambda block: block, blocks=1):
    """How many blocks of the `later` scene pass, up to the first that does not."""
    scale = np.exp(2j * np.pi * rng.random(earlier.responses.shape[1])) / 7
    steadiness = steadiness_of(earlier.block(rng, 8192), scale)
    for count in range(blocks):
        if not steadiness.holds_with(measure(change(later.block(rng, 256)), 0.0, 0.0).moments):
            return count
    return blocks


@pytest.mark.parametrize("channels", [5, 23, 70])
def test_a_steady_scene_passes(rng, channels):
    scene = make_scene([10, -40, 50], [10, 50, 30], line(channels))
    assert np.mean([passes(rng, scene, scene, blocks=16) for _ in range(6)]) > 13


def with_channel_noise(block):
    return block + noise(np.random.default_rng(0), len(block), 1) * (np.arange(23) == 4)


@pytest.mark.parametrize(
    ("later", "change"),
    [
        (make_scene(np.add(ANGLES_DEG, [0, 0.02, 0, 0])), None),
        (make_scene(powers_db=[7, 30, 30, 30]), None),
        (make_scene([*ANGLES_DEG, 50], [10, 30, 30, 30, -10]), None),
        (make_scene(), with_channel_noise),
        (make_scene(), lambda block: block * np.exp(0.03j * (np.arange(23) == 4))),
    ],
    ids=["moved", "faded", "new and faint", "noisy channel", "phase step"],
)
def test_a_small_change_fails_at_once(rng, later, change):
    assert passes(rng, make_scene(), later, change or (lambda block: block)) == 0


def test_a_move_too_small_for_one_block_shows_in_several(rng):
    later = make_scene(np.add(ANGLES_DEG, [0, 0.003, 0, 0]))
    assert 0 < passes(rng, make_scene(), later, blocks=32) < 32


@kernel
def worst(rows, vectors, values, diagonal, variance):
    return _worst(rows, vectors, values, diagonal, 1.0, variance)


@pytest.mark.parametrize("part", ["powers", "directions", "trace", "channel"])
def test_the_kernel_matches_the_projections_written_out(rng, part):
    vectors, values = np.linalg.qr(noise(rng, 9, 2))[0].T.copy(), np.array([50.0, 8.0])
    inside = vectors.T @ vectors.conj()
    outside, own = np.eye(9) - inside, np.diag(np.arange(9) == 3)
    change = noise(rng, 9, 9)
    change = {
        "powers": inside @ change @ inside,
        "directions": outside @ change @ inside,
        "trace": outside,
        "channel": outside @ own @ outside,
    }[part]
    change = change + change.conj().T
    levels = outside.diagonal().real
    diagonal = ((vectors.T * values) @ vectors.conj()).diagonal().real + levels
    variance, whitened = 1e-6, vectors.T / np.sqrt(values)
    rest = (outside @ change @ outside).diagonal().real
    powers = np.sum(np.abs(whitened.conj().T @ change @ whitened) ** 2) / variance
    expected = max(
        _gamma_deviations.py_func(powers / 2, 2),
        _gamma_deviations.py_func(np.sum(np.abs(outside @ change @ whitened) ** 2) / variance, 14),
        abs(rest.sum()) / np.sqrt(7 * variance),
        np.sqrt(max(np.max((rest / levels) ** 2) / variance - 2 * np.log(9), 0)),
    )
    rows = np.vstack([(change @ vectors.T).T, change.diagonal()])
    assert worst(rows, vectors, values, diagonal, variance) == pytest.approx(expected)
