from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamproc.kernels import covariance, products
from streamproc.kernels.beam import beamform
from streamproc.kernels.covariance import SINGLE_PRECISION_RANGE, block_moments


def noise(snapshots, channels, seed=0):
    parts = np.random.default_rng(seed).standard_normal((snapshots, 2 * channels))
    return parts.view(np.complex128) / np.sqrt(2)


def assert_moments(block, precise, tolerance):
    """Errors are relative to the largest entry that the block's power allows."""
    x = block.astype(np.complex128)
    outer, total = block_moments(block, precise)
    expected = x.T @ x.conj()
    energy = expected.diagonal().real.max()
    np.testing.assert_allclose(outer, expected, rtol=0, atol=tolerance * energy)
    np.testing.assert_allclose(total, x.sum(0), rtol=0, atol=tolerance * np.sqrt(energy * len(x)))
    np.testing.assert_array_equal(outer, outer.conj().T)
    assert outer.dtype == total.dtype == np.complex128


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 7, 8, 9, 23, 32, 33, 41, 57, 128, 511, 512])
def test_matches_numpy(channels):
    for snapshots in (1, 2, 127, 128, 129, 300):
        x = noise(snapshots, channels) + 0.3 - 0.2j
        assert_moments(x.astype(np.complex64), False, 1e-6)
        assert_moments(x.astype(np.complex64), True, 1e-14)
        assert_moments(x, False, 1e-14)


def test_full_scale_int16_is_exact_when_precise():
    block = np.random.default_rng(0).integers(-32768, 32768, (1000, 23, 2), dtype=np.int16)
    block[:, 0] = -32768
    x = block[..., 0] + 1j * block[..., 1]
    outer, total = block_moments(block, True)
    np.testing.assert_array_equal(outer, x.T @ x.conj())
    np.testing.assert_array_equal(total, x.sum(0))
    fast, fast_total = block_moments(block, False)
    np.testing.assert_allclose(fast, outer, rtol=0, atol=1e-6 * outer[0, 0].real)
    np.testing.assert_array_equal(fast_total, total)


def test_rounding_does_not_grow_with_the_block():
    assert_moments((noise(500_000, 3) + 1).astype(np.complex64), False, 3e-8)


@pytest.mark.parametrize("scale", [1e-36, 1e-25, 1e-20, 1e-11, 1e15, 1e19, 1e30])
def test_any_scale_keeps_its_accuracy(scale):
    assert_moments((scale * noise(300, 23)).astype(np.complex64), False, 1e-6)


@pytest.mark.parametrize("snapshot", [0, 200, 499])
def test_a_huge_sample_does_not_overflow(snapshot):
    block = noise(500, 23).astype(np.complex64)
    block[snapshot, 20] = 1e30j
    assert_moments(block, False, 1e-6)


@pytest.mark.parametrize("snapshots", [0, 200])
def test_silence_gives_zeros(snapshots):
    outer, total = block_moments(np.zeros((snapshots, 5), np.complex64), False)
    np.testing.assert_array_equal(outer, np.zeros((5, 5)))
    np.testing.assert_array_equal(total, np.zeros(5))


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf), complex(0, np.nan)])
@pytest.mark.parametrize("channels", [3, 23])
def test_a_bad_sample_spoils_only_its_channel(channels, bad, precise):
    clean = noise(300, channels).astype(np.complex64)
    expected, expected_total = block_moments(clean, True)
    for channel in range(channels):
        for snapshot in (0, 128, 299):
            block = clean.copy()
            block[snapshot, channel] = bad
            outer, total = block_moments(block, precise)
            good = np.arange(channels) != channel
            np.testing.assert_array_equal(np.isfinite(outer.diagonal()), good)
            np.testing.assert_allclose(outer[good][:, good], expected[good][:, good], atol=1e-3)
            np.testing.assert_allclose(total[good], expected_total[good], atol=1e-3)


@pytest.mark.parametrize("waveform", ["noise", "tone", "constant"])
@pytest.mark.parametrize("channels", [4, 23, 256])
def test_single_precision_keeps_the_noise_eigenvalues(channels, waveform):
    rng = np.random.default_rng(1)
    for snapshots in (16, 128, 2048):
        waves = {
            "noise": noise(snapshots, 3, seed=2),
            "tone": np.exp(2j * np.pi * np.outer(np.arange(snapshots), [0.25, 0.125, 0.01])),
            "constant": np.ones((snapshots, 3)),
        }[waveform]
        strong = waves @ np.exp(2j * np.pi * rng.random((3, channels)))
        strong *= np.sqrt(SINGLE_PRECISION_RANGE / np.mean(np.abs(strong) ** 2))
        block = (strong + noise(snapshots, channels)).astype(np.complex64)
        single, double = (
            np.linalg.eigvalsh(block_moments(block, precise)[0] / snapshots)[:-3]
            for precise in (False, True)
        )
        spread = 2 * np.sqrt(channels / snapshots)
        assert 0 < np.abs(single - double).max() < spread / 20


def test_read_only_and_unaligned_blocks_need_no_more_compiling():
    covariance.warm_up()
    compiled = list(products._sum_products.signatures)
    x = 100 * noise(200, 23)
    for block in (x, x.astype(np.complex64), x.view(float).reshape(200, 23, 2).astype(np.int16)):
        shifted = np.frombuffer(b"?" + block.tobytes(), block.dtype, offset=1).reshape(block.shape)
        assert not shifted.flags.aligned
        for precise in (False, True):
            expected = block_moments(block, precise)[0]
            np.testing.assert_array_equal(block_moments(shifted, precise)[0], expected)
        assert block.flags.writeable
    assert products._sum_products.signatures == compiled


@pytest.mark.parametrize(
    "block",
    [
        np.zeros((4, 3), np.float32),
        np.zeros((4, 3), np.int16),
        np.zeros((4, 3, 2), np.complex64),
        np.zeros((4, 3), np.dtype(np.complex64).newbyteorder()),
        np.zeros((4, 0), np.complex64),
        np.zeros(4, np.complex64),
        np.zeros((4, 6), np.complex64)[:, ::2],
        np.zeros((4, 3), np.complex64, order="F"),
        np.zeros((4, 3, 3), np.int16),
        np.zeros((4, 3, 2), np.uint16),
        np.zeros((4, 3, 2), np.dtype(np.int16).newbyteorder()),
        np.zeros((1, 5000), np.complex64),
    ],
)
def test_other_arrays_are_refused(block):
    block_moments(np.zeros((4, 3), np.complex64), False)  # With a table to hand, the kernel checks.
    with pytest.raises(ValueError, match=r"not a block|contiguous"):
        block_moments(block, False)
    with pytest.raises(ValueError, match=r"not a block|contiguous"):
        beamform(block, np.ones(block.shape[1:2], complex))


@pytest.mark.parametrize("kind", ["plain", "precise", "huge", "nan"])
@pytest.mark.parametrize("channels", [97, 127, 256])
def test_the_result_is_the_same_on_any_number_of_cores(monkeypatch, channels, kind):
    block = noise(45_000_000 // channels**2, channels).astype(np.complex64)
    block[-1, 7] = {"huge": 1e30, "nan": np.nan}.get(kind, 0)
    splits, results = [], []
    share_out = covariance.side_by_side
    monkeypatch.setattr(
        covariance, "side_by_side", lambda jobs: splits.append(len(jobs)) or share_out(jobs)
    )
    for cores in (1, 2, 5):
        monkeypatch.setattr(covariance, "usable_cores", lambda cores=cores: cores)
        block_moments(block[::-1] * 2, True)  # Leave other sums in the table.
        results.append(np.vstack(block_moments(block, kind == "precise")))
    assert splits == [2, 2, *2 * [5 if channels == 256 else 2]]
    np.testing.assert_array_equal(results[1], results[0])
    np.testing.assert_array_equal(results[2], results[0])


def test_small_blocks_stay_on_one_thread(monkeypatch):
    monkeypatch.setattr(covariance, "usable_cores", lambda: 64)
    monkeypatch.setattr(covariance, "side_by_side", lambda _: pytest.fail("shared"))
    for snapshots, channels in ((8192, 64), (512, 128), (16, 256)):
        assert_moments(noise(snapshots, channels), True, 1e-13)


def test_threads_do_not_disturb_each_other():
    blocks = [noise(1100, 128, seed).astype(np.complex64) for seed in range(4)]
    expected = [block_moments(block, False)[0] for block in blocks]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda block: block_moments(block, False)[0], 10 * blocks))
    np.testing.assert_array_equal(found, 10 * expected)
