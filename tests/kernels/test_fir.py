import numpy as np
import pytest

from streamproc.kernels.fir import fir, fold, pack_taps
from tests.scenes import noise


def plain_fir(samples, starts, taps, step, count):
    places = step * np.arange(count)[:, None, None] + np.arange(len(taps))[:, None] + starts
    return (samples[places, np.arange(len(starts))] * taps).sum(axis=1)


@pytest.mark.parametrize("channels", [1, 3, 4, 9, 23])
@pytest.mark.parametrize(
    ("length", "step", "count"), [(1, 1, 1), (49, 1, 5), (7, 1, 1700), (385, 8, 211), (5, 900, 14)]
)
def test_the_filter_is_the_plain_sum(rng, channels, length, step, count):
    starts, taps = rng.integers(30, size=channels), noise(rng, length, channels)
    samples = noise(rng, starts.max() + (count - 1) * step + length, channels).astype(np.complex64)
    y = fir(samples, starts, pack_taps(taps), step, count)
    assert y.flags.c_contiguous
    np.testing.assert_allclose(y, plain_fir(samples, starts, taps, step, count), atol=2e-4)


def test_a_nan_stays_in_its_own_channel_and_within_the_filters_length(rng):
    samples = noise(rng, 100, 7).astype(np.complex64)
    samples[50, 2] = np.nan
    y = fir(samples, np.zeros(7, dtype=int), pack_taps(noise(rng, 3, 7)), 1, 98)
    assert np.argwhere(np.isnan(y)).tolist() == [[48, 2], [49, 2], [50, 2]]


@pytest.mark.parametrize(("start", "count"), [(-1, 5), (0, 9)])
def test_the_filter_never_reads_past_the_samples(start, count):
    samples = np.zeros((10, 1), np.complex64)
    with pytest.raises(ValueError, match="past the samples"):
        fir(samples, np.array([start]), pack_taps(samples[:3]), 1, count)


@pytest.mark.parametrize(("bands", "frames", "channels"), [(2, 1, 1), (5, 7, 3), (32, 4, 23)])
def test_the_fold_is_the_plain_sum(rng, bands, frames, channels):
    samples = noise(rng, (frames + 5) * bands, channels).astype(np.complex64)
    prototype = rng.standard_normal((6, bands)).astype(np.float32)
    rows = samples.reshape(-1, bands, channels)
    plain = sum(prototype[q, :, None] * rows[q : q + frames] for q in range(6))
    np.testing.assert_allclose(fold(samples, prototype, frames), plain.swapaxes(0, 1), atol=1e-5)
