"""Scores from a beam's own samples, for a processor that filters before it weights.

Its weights then do not say what comes out. Instead, each source's known waveform is fitted to the
beam through a short filter. What fits is that source's part of the beam, and the rest is noise.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from streamproc.arraytypes import Complex, Indices, Real
from streamproc.messages.types import Beam
from streamproc.simulation.simulator import Simulation
from streamproc.simulation.spectra import Band
from streamproc.simulation.truth import Truth, decibels

# The fitted filters reach so many of the beam's samples either way.
_REACH = 8
_TAPS = 2 * _REACH + 1
# Independent samples in a stretch. This many give scores to about 0.3 dB.
_LEAST_SAMPLES = 512
_SAMPLES_A_TAP = 8


class Heard(NamedTuple):
    """The scores of some blocks in a row, as `Truth` defines them."""

    seqs: list[int]
    sinr_db: float
    snr_db: float
    null_depth_db: float
    """No deeper than the noise lets it be measured."""


def listen(simulation: Simulation, name: str | None, pieces: Iterable[Beam]) -> Iterator[Heard]:
    """Score one beam, a block at a time or, if blocks are too short for that, several together."""
    wanted, spectra = simulation.scenario.wanted_by(name), simulation.filtering.spectra
    if wanted is None:
        return
    low, high = (np.array(spectra.judged(wanted)) - spectra.beam.centre) / spectra.beam.width
    sources = len(simulation.scenario.source)
    needed = max(_LEAST_SAMPLES / (high - low), _SAMPLES_A_TAP * _TAPS * sources)
    for stretch in _stretches(simulation, pieces, needed):
        truth = simulation.truth(stretch[0].seq, name)
        if truth.powers[wanted]:
            scores = _score(simulation, truth, stretch, low, high)
            yield Heard([piece.seq for piece in stretch], *scores)


def _stretches(
    simulation: Simulation, pieces: Iterable[Beam], needed: float
) -> Iterator[list[Beam]]:
    """Runs without a gap or a switching source. A rest that is too short to judge is left out."""

    def switches(seq: int) -> list[bool]:
        return [source.is_on(simulation.time_s(seq)) for source in simulation.scenario.source]

    stretch: list[Beam] = []
    count = 0
    for piece in pieces:
        last = stretch[-1].seq if stretch else None
        if last is None or piece.seq != last + 1 or switches(piece.seq) != switches(last):
            stretch, count = [], 0
        stretch.append(piece)
        count += len(piece.samples)
        if count >= needed:
            yield stretch
            stretch = []


def _score(
    simulation: Simulation, truth: Truth, stretch: list[Beam], low: float, high: float
) -> tuple[float, float, float]:
    """Between those frequencies, in cycles for each of the beam's samples."""
    config, on = simulation.config, np.flatnonzero(truth.powers)
    beam = np.concatenate([piece.samples for piece in stretch]).astype(complex)
    t_ns = next(piece.t_ns for piece in stretch if len(piece.samples))
    first = round(t_ns * 1e-9 * config.array.sample_rate_hz)
    # Filters give zeros until they have filled.
    skipped = min(int(np.argmax(beam != 0)), len(beam) // 2)
    beam, first = beam[skipped:], first + skipped * config.band.decimation
    sent = _aligned(beam, *_sent(simulation, truth, on, first, len(beam)))

    frequencies = fft.fftfreq(len(beam))
    edges = np.minimum(np.arange(len(beam)), np.arange(len(beam))[::-1])
    window = np.sin(np.pi / 2 * np.minimum(edges / (0.05 * len(beam)), 1)) ** 2
    is_judged = (frequencies >= low) & (frequencies <= high)
    taps = fft.fft(sliding_window_view(sent, len(beam), axis=1) * window)[..., is_judged]
    parts, noise, floors = _separate(fft.fft(beam * window)[is_judged], taps)

    is_wanted, levels = on == truth.wanted, np.sum(np.abs(taps[:, _REACH]) ** 2, axis=1)
    signal, others = np.sum((parts - floors)[is_wanted]), np.sum((parts - floors)[~is_wanted])
    signal = max(signal, 0.1 * floors[is_wanted][0])
    gains_db = decibels(parts / np.maximum(levels, 1e-30) / truth.powers[on])
    # A source outside the band has no null to measure.
    is_rival = ~is_wanted & (levels > 1e-3 * levels[is_wanted])
    return (
        float(decibels(signal) - decibels(noise + max(others, 0.0))) if signal else -300.0,
        float(decibels(signal) - decibels(noise)) if signal else -300.0,
        float(gains_db[is_wanted][0] - gains_db[is_rival].max()) if is_rival.any() else np.nan,
    )


def _sent(
    simulation: Simulation, truth: Truth, on: Indices, first: int, count: int
) -> tuple[Complex, int]:
    """The waveforms as the beam would hold them, (on, count + 2 · margin), and that margin."""
    filtering, step = simulation.filtering, simulation.config.band.decimation
    margin = _REACH + filtering.lag_snapshots(truth) // step + 1
    ringing = max(filtering.spectra.ringing_snapshots // step, Band(0, 1).ringing_snapshots)
    length = fft.next_fast_len(count + 2 * (margin + ringing))
    start, centre = first - (margin + ringing) * step, filtering.spectra.beam.centre
    sent = simulation.waveforms.sent_from(start, length * step)[:, on]
    spectrum = fft.fft(sent.T * np.exp(-2j * np.pi * centre * np.arange(length * step)))
    frequencies = fft.fftfreq(length)
    kept = spectrum[:, np.rint(frequencies * length).astype(int)]
    kept *= Band(0, 1).amplitude(frequencies)
    if filtering.is_needed:
        kept *= filtering.spectra.signals(centre + frequencies / step)[:, on].T
    return fft.ifft(kept)[:, ringing : ringing + count + 2 * margin], margin


def _aligned(beam: Complex, sent: Complex, margin: int) -> Complex:
    """The part of `sent` that lines up with `beam`, with `_REACH` to spare at either end."""
    size = sent.shape[1]
    matches = np.abs(fft.ifft(fft.fft(sent) * fft.fft(beam, size).conj())) ** 2
    start = int(np.argmax(matches.sum(axis=0)[_REACH : 2 * margin - _REACH + 1]))
    return sent[:, start : start + len(beam) + 2 * _REACH]


def _separate(beam: Complex, taps: Complex) -> tuple[Real, float, Real]:
    """Least squares of `beam`, (n,), on `taps`, (sources, taps, n).

    Returns the energy of each source's part, that of the noise, and how much of each part is
    noise that happened to fit.
    """
    strengths, bases = np.linalg.eigh(taps.conj() @ taps.swapaxes(1, 2))
    is_used = strengths > 1e-9 * strengths.max()
    owners = np.nonzero(is_used)[0]
    rows = (bases.swapaxes(1, 2) @ taps)[is_used] / np.sqrt(strengths[is_used])[:, None]
    fitted = np.linalg.solve(rows.conj() @ rows.T + 1e-9 * np.eye(len(rows)), rows.conj() @ beam)
    each = float(np.sum(np.abs(beam - fitted @ rows) ** 2)) / (len(beam) - len(rows))
    parts = np.bincount(owners, np.abs(fitted) ** 2, len(taps)).astype(float)
    return parts, each * len(beam), each * np.bincount(owners, minlength=len(taps))
