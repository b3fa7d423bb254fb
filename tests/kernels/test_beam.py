import numpy as np
import pytest

from streamproc.kernels import beam
from streamproc.kernels.beam import beamform


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("channels", [1, 2, 3, 7, 8, 9, 23, 64, 511, 512])
def test_matches_numpy(rng, channels):
    w = gaussian(rng, channels) / np.sqrt(channels)
    for snapshots in (0, 1, 7, 8, 9, 100):
        integers = rng.integers(-32768, 32768, (snapshots, channels, 2), dtype=np.int16)
        x = integers[..., 0] + 1j * integers[..., 1]
        for block in (integers, x, x.astype(np.complex64)):
            y = beamform(block, w)
            assert (y.dtype, y.shape) == (np.complex64, (snapshots,))
            np.testing.assert_allclose(y, x @ w.conj(), rtol=0, atol=1e-6 * 32768)


@pytest.mark.parametrize(("dtype", "inr_db"), [(np.complex64, 60), (np.complex128, 160)])
def test_rounding_is_far_below_the_noise_under_strong_interferers(rng, dtype, inr_db):
    responses = np.exp(2j * np.pi * rng.random((3, 23)))
    x = gaussian(rng, 1000, 23) + 10 ** (inr_db / 20) * gaussian(rng, 1000, 3) @ responses
    block = x.astype(dtype)
    nulling = np.linalg.svd(responses)[2][-1]
    expected = block.astype(np.complex128) @ nulling.conj()
    assert np.var(expected) == pytest.approx(1, abs=0.2)
    assert np.mean(np.abs(beamform(block, nulling) - expected) ** 2) < 1e-6


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_a_channel_with_zero_weight_is_left_out(rng, dtype, bad):
    clean = gaussian(rng, 43, 23).astype(dtype)
    for channel in range(23):
        w, block = gaussian(rng, 23), clean.copy()
        w[channel], block[:, channel] = 0, bad
        np.testing.assert_allclose(beamform(block, w), clean @ w.conj(), atol=1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, np.nan), 3e38])
@pytest.mark.parametrize("channel", [0, 4])
def test_only_the_non_finite_outputs_become_zero(rng, channel, bad):
    block, w = gaussian(rng, 43, 5).astype(np.complex64), np.array([2, 1j, 1, -1, 3j])
    expected = block @ w.conj()
    block[[0, 9, 42], channel], expected[[0, 9, 42]] = bad, 0
    np.testing.assert_allclose(beamform(block, w), expected, atol=1e-5, equal_nan=False)


@pytest.mark.parametrize("channels", [1, 2, 3, 5, 23])
def test_a_bad_sample_spoils_no_other_snapshot(rng, channels):
    clean, w = gaussian(rng, 21, channels).astype(np.complex64), gaussian(rng, channels)
    for snapshot in range(len(clean)):
        block, expected = clean.copy(), clean @ w.conj()
        block[snapshot], expected[snapshot] = np.nan, 0
        np.testing.assert_allclose(beamform(block, w), expected, atol=1e-5, equal_nan=False)


def test_any_kind_of_block_or_weights_needs_no_more_compiling(rng):
    beam.warm_up()
    compiled = list(beam._beamform.signatures)
    block, w = gaussian(rng, 50, 23).astype(np.complex64), gaussian(rng, 23).astype(np.complex64)
    shifted = np.frombuffer(b"?" + block.tobytes(), block.dtype, offset=1).reshape(block.shape)
    strided = np.repeat(w.astype(np.complex128), 2)[::2]
    strided.flags.writeable = False
    np.testing.assert_array_equal(beamform(shifted, strided), beamform(block, w))
    assert beam._beamform.signatures == compiled


@pytest.mark.parametrize("shape", [(4,), (2,), (3, 1), (1, 3)])
def test_weights_must_match_the_channels(shape):
    with pytest.raises(ValueError, match="3 channels"):
        beamform(np.zeros((10, 3), np.complex64), np.ones(shape, complex))
