"""What the sources send, and the noise: white streams that can be had from any snapshot on."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.config import Config
from streamproc.simulation.draws import Draw
from streamproc.simulation.scenario import Scenario

# A filtered block needs its neighbours, as the next one will.
_BLOCKS_KEPT = 4
_PILOT_PADDING = 4096


class Waveforms:
    """`pilot` is the config's, if a source sends it."""

    def __init__(
        self, config: Config, scenario: Scenario, channels: int, pilot: Complex | None
    ) -> None:
        self._scenario, self._channels = scenario, channels
        offsets_hz = config.band.offset_hz + np.array([s.offset_hz for s in scenario.source])
        self._offsets = offsets_hz / config.array.sample_rate_hz
        self._pilots: dict[int, _Pilot] = {}
        if pilot is not None:
            period = config.pilot.period_snapshots or len(pilot)
            starts = Draw.PILOTS.rng(scenario.seed).uniform(0, period, len(scenario.source))
            for index, source in enumerate(scenario.source):
                if source.pilot:
                    self._pilots[index] = _Pilot(pilot, period, starts[index])
        self._kept_sent = lru_cache(_BLOCKS_KEPT)(self.sent)
        self._kept_noise = lru_cache(_BLOCKS_KEPT)(self.noise)

    def sent(self, seq: int) -> Complex:
        """A block at unit power, (snapshots, sources). QPSK has a symbol each snapshot."""
        scenario = self._scenario
        length = scenario.block_snapshots
        sent = Draw.WAVEFORMS.gaussian(scenario.seed, seq, length, len(scenario.source))
        for index, (column, source) in enumerate(zip(sent.T, scenario.source, strict=True)):
            if source.waveform == "qpsk":
                column.real = np.copysign(0.5**0.5, column.real)
                column.imag = np.copysign(0.5**0.5, column.imag)
            if index in self._pilots:
                self._pilots[index].insert(column, seq * length)
            if offset := self._offsets[index]:
                column *= np.exp(2j * np.pi * offset * (seq * length + np.arange(length)))
        return sent

    def noise(self, seq: int) -> Complex:
        """A block at unit power, (snapshots, channels)."""
        scenario = self._scenario
        return Draw.NOISE.gaussian(scenario.seed, seq, scenario.block_snapshots, self._channels)

    def sent_from(self, first: int, count: int) -> Complex:
        """As `sent`, from any snapshot on."""
        return self._stretch(self._kept_sent, first, count)

    def noise_from(self, first: int, count: int) -> Complex:
        return self._stretch(self._kept_noise, first, count)

    def _stretch(self, block: Callable[[int], Complex], first: int, count: int) -> Complex:
        length = self._scenario.block_snapshots
        seqs = range(first // length, (first + count - 1) // length + 1)
        return np.concatenate([block(seq) for seq in seqs])[first % length :][:count]


class _Pilot:
    """A known waveform that begins every `period` snapshots from `start`, which has a fraction."""

    def __init__(self, waveform: Complex, period: int, start: float) -> None:
        self._period, self._start, self._length = period, int(start), len(waveform)
        size = min(period, len(waveform) + _PILOT_PADDING)
        spectrum = np.fft.fft(waveform, size)
        late = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(size) * (start % 1)))
        self._early = (size - len(waveform)) // 2
        """A fractional delay rings, before the pilot as well as after it."""
        self._samples = np.roll(late, self._early)

    def insert(self, data: Complex, first: int) -> None:
        """Put the pilot in place of the `data` that it overlaps, which begin at `first`."""
        places = (first + np.arange(len(data)) - self._start + self._early) % self._period
        data[(places >= self._early) & (places < self._early + self._length)] = 0
        is_near = places < len(self._samples)
        data[is_near] += self._samples[places[is_near]]
