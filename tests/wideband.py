"""Simulated wide-band scenes behind imperfect receivers, judged on the beam itself."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from tests.scenes import noise


def mismatch(rng, count, delays, ripple=0.0, gains=1.0):
    """Each receiver's response at the frequencies of an FFT, (count, channels)."""
    turns = -2j * np.pi * fft.fftfreq(count)[:, None]
    echoes = np.exp(turns * [1, 2, 3]) @ noise(rng, 3, len(delays)) / 3**0.5
    return np.exp(turns * delays) * (1 + ripple * echoes) * gains


def through(responses, x):
    return fft.ifft(fft.fft(x, axis=0) * responses, axis=0).astype(np.complex64)


def splitter(rng, count, channels, snr_db=20):
    """One noise source, wired to every receiver."""
    return 10 ** (snr_db / 20) * noise(rng, count, 1) + noise(rng, count, channels)


class Source(NamedTuple):
    """Its power is per hertz, over the noise. Its centre and width are in cycles a sample."""

    angle_deg: float
    power_db: float
    centre: float = 0.0
    width: float = 0.76


class Air:
    """`x` is what perfect receivers would give. The first source is the wanted one."""

    def __init__(self, rng, config, sources, count=2**15):
        array, self._step = config.array, config.band.decimation
        geometry, cycles = array.build(), fft.fftfreq(count)
        offset = config.band.offset_hz / array.sample_rate_hz
        angles, powers_db, centres, widths = np.transpose(sources)
        leads = geometry.positions() @ [
            np.sin(np.radians(angles)),
            np.cos(np.radians(angles)),
            0 * angles,
        ]
        scales = 1 + (cycles - offset) * array.sample_rate_hz / array.carrier_hz
        amplitudes = 10 ** (powers_db / 20) * (np.abs(cycles[:, None] - centres) <= widths / 2)
        a = np.exp(1j * geometry.wavenumber * scales[:, None, None] * leads) * amplitudes[:, None]
        signals = noise(rng, count, len(angles))
        spectra = np.einsum("fms,fs->fm", a, signals) + noise(rng, count, geometry.channels)
        self.x = fft.ifft(spectra, axis=0, norm="ortho").astype(np.complex64)

        bins = np.flatnonzero(amplitudes[:, 0])
        some = a[bins[:: len(bins) // 100 + 1]]
        rest = some[..., 1:] @ some[..., 1:].conj().mT + np.eye(geometry.channels)
        sinrs = (some[..., :1].conj().mT @ np.linalg.solve(rest, some[..., :1])).real
        self.best_sinr = 1 / np.mean(1 / sinrs)
        self._spectrum = np.zeros(count // self._step, dtype=complex)
        shifted = np.round((cycles[bins] - offset) * count).astype(int)
        self._spectrum[shifted] = signals[bins, 0]
        self.wanted = fft.ifft(self._spectrum)
        """As the beam should be, sample for sample, but for one factor."""

    def loss_db(self, beam, start=0.5, end=0.9, reach=4):
        """Over that part of the run, in the wanted source's band, through a short filter."""
        count = len(self.wanted)
        beam = np.pad(beam, (0, count - len(beam)))
        first, last = int(start * count), int(end * count)
        beam[: first - count // 32] = beam[last + count // 32 :] = 0
        beam = fft.ifft(fft.fft(beam) * (self._spectrum != 0))
        signal = rest = 0.0
        for at in np.array_split(np.arange(first, last), max((last - first) // 2048, 1)):
            basis = self.wanted[at[:, None] + np.arange(-reach, reach + 1)]
            fitted = basis @ np.linalg.lstsq(basis, beam[at], rcond=1e-6)[0]
            signal += np.sum(np.abs(fitted) ** 2)
            rest += np.sum(np.abs(beam[at] - fitted) ** 2)
        return 10 * np.log10(self.best_sinr * rest / signal)


def stream(processor, x, lengths=(4096,), lost=(), name=None):
    """The last weights, and the beam with each piece put where its time says."""
    config, seq, at = processor.config, 0, 0
    beam = np.zeros(-(-len(x) // config.band.decimation), np.complex64)
    while at < len(x):
        block = x[at : at + lengths[seq % len(lengths)]]
        if seq not in lost:
            weights = processor.process(block, round(at * 1e9 / config.array.sample_rate_hz), seq)
            piece = processor.beam(name)
            first = round(piece.t_ns * config.beam_rate_hz / 1e9)
            beam[first : first + len(piece.samples)] = piece.samples
        seq, at = seq + 1, at + len(block)
    return weights, beam
