import numpy as np
import pytest

from streamproc.kernels.clipping import clipping_channels
from tests.scenes import noise, qpsk


def as_counts(block):
    return np.stack([block.real, block.imag], axis=-1).round().clip(-32768, 32767).astype(np.int16)


def test_a_converter_at_its_rails_is_found(rng):
    block = 3000 * noise(rng, 512, 6)
    block[:, 4] *= 10
    assert clipping_channels(as_counts(block)) == [4]
    assert clipping_channels(as_counts(block).astype(np.float32).view(np.complex64)[..., 0]) == [4]


@pytest.mark.parametrize("counts", [2, 6, 20, 100, 3000])
def test_quantised_noise_is_not_clipping(rng, counts):
    assert not any(clipping_channels(as_counts(counts * noise(rng, 256, 23))) for _ in range(50))


def test_nor_is_a_few_counts_of_noise_with_its_mean_removed(rng):
    counts = (noise(rng, 256, 200) * rng.uniform(1, 4, 200) + 0.3).round()
    assert clipping_channels(counts - counts.mean(axis=0)) == []


def test_a_clean_constant_envelope_is_not_clipping(rng):
    block = 1e3 * qpsk(rng, 256, 1) * np.exp(1j * np.arange(23)) + noise(rng, 256, 23)
    assert clipping_channels(block) == []
