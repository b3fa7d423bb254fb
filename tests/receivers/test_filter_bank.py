import numpy as np
import pytest
from scipy import signal

from streamproc.pipeline.band_sums import BandSums
from streamproc.receivers.filter_bank import FilterBank, band_centres, joined_beam, margin_of
from streamproc.receivers.filtering import ChannelFilter
from streamproc.receivers.taps import design_taps
from tests.scenes import noise


def plain_bands(x, bands):
    """Every band at the input's rate, rising, (bands, snapshots less two margins, channels)."""
    n = np.arange(-3 * bands, 3 * bands + 1)
    prototype = np.sinc(n / bands) ** 2 * np.kaiser(len(n), 5) / bands
    filters = prototype * np.exp(2j * np.pi * np.outer(band_centres(bands), n))
    return np.array([signal.convolve(x, h[:, None], "valid") for h in filters])


@pytest.mark.parametrize(("bands", "count"), [(2, 1), (3, 700), (8, 17), (32, 2500)])
def test_the_beam_is_the_sum_of_the_weighted_bands(rng, bands, count):
    margin, w = margin_of(bands), noise(rng, bands, 3)
    x = noise(rng, count + 2 * margin, 3).astype(np.complex64)
    plain = np.einsum("bm,btm->t", w.conj(), plain_bands(x, bands))
    np.testing.assert_allclose(joined_beam(x, w), plain, atol=1e-5)
    equal = joined_beam(x, np.tile(w[0], (bands, 1)))
    np.testing.assert_allclose(equal, x[margin:-margin] @ w[0].conj(), atol=1e-5)


@pytest.mark.parametrize(
    ("bands", "channels"), [(2, 1), (3, 5), (8, 2), (16, 23), (32, 7), (32, 70)]
)
def test_the_sums_are_those_of_the_decimated_bands(rng, bands, channels):
    x, bank, sums, at = (
        noise(rng, 3000, channels),
        FilterBank(bands, channels),
        BandSums(channels),
        0,
    )
    for block in np.split(x, [1, 30, 2500]):
        sums.add(bank.push(at, block)[2], afresh=False)
        at += len(block)
    plain = np.fft.ifftshift(plain_bands(x, bands)[:, ::bands], axes=0)
    scatter, count = sums.take()
    assert count == plain.shape[1] and sums.take() == (None, 0)
    np.testing.assert_allclose(scatter, plain.mT @ plain.conj(), atol=1e-3)


@pytest.mark.parametrize(
    ("apart", "least_db", "most_db"), [(0, -0.01, 0.01), (-0.4, -0.01, 0.01), (0.5, -300, -70)]
)
def test_a_band_is_flat_in_the_middle_and_stops_at_its_edge(apart, least_db, most_db):
    taps = design_taps(np.zeros(1), lambda cycles: np.zeros((len(cycles), 1)), 0.21, 5)
    tone = np.exp(2j * np.pi * (0.21 + apart / 5) * np.arange(1000))[:, None]
    _, y = ChannelFilter(taps, 0.21, 5, 0).push(tone)
    assert least_db < 20 * np.log10(np.abs(y).max()) < most_db


def test_a_large_block_is_filtered_as_small_ones_are(rng):
    taps = design_taps(rng.normal(0, 3, 23), lambda f: np.zeros((len(f), 23)), 0.1, 3)
    x, in_pieces = noise(rng, 5000, 23), ChannelFilter(taps, 0.1, 3, 0)
    pieces = [in_pieces.push(block)[1] for block in np.split(x, 50)]
    _, whole = ChannelFilter(taps, 0.1, 3, 0).push(x)
    np.testing.assert_allclose(whole, np.concatenate(pieces), atol=1e-5)
