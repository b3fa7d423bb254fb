import numpy as np
import pytest

from streamproc.kernels.fir import Fir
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
    y = Fir(taps, step).apply(samples, starts, count)
    assert y.flags.c_contiguous
    np.testing.assert_allclose(y, plain_fir(samples, starts, taps, step, count), atol=2e-4)


def test_a_nan_stays_in_its_own_channel_and_near_its_own_time(rng):
    samples = noise(rng, 100, 7).astype(np.complex64)
    samples[50, 2] = np.nan
    y = Fir(noise(rng, 3, 7), 1).apply(samples, np.zeros(7, dtype=int), 98)
    times, channels = np.nonzero(np.isnan(y))
    assert set(channels) == {2} and {48, 49, 50} <= set(times) <= set(range(34, 66))


@pytest.mark.parametrize(("start", "count"), [(-1, 5), (0, 9)])
def test_the_filter_never_reads_past_the_samples(start, count):
    samples = np.zeros((10, 1), np.complex64)
    with pytest.raises(ValueError, match="past the samples"):
        Fir(samples[:3], 1).apply(samples, np.array([start]), count)
