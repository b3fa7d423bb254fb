"""How the sources and the noise fill the band. Frequencies are in cycles a snapshot."""

import math
from dataclasses import dataclass

import numpy as np

from streamproc.arraytypes import Real
from streamproc.config import Config
from streamproc.simulation.scenario import Scenario

# The outer tenth on each side of a band rolls off as a raised cosine in amplitude.
_ROLL_OFF = 0.1
# Times the roll-off's width: the snapshots in which a band's ringing dies below −90 dB.
_RINGING = 12
_CELLS_IN_A_BAND = 48


@dataclass(frozen=True)
class Band:
    centre: float
    width: float
    """Nothing lies outside it."""

    def amplitude(self, frequencies: Real) -> Real:
        """1 in the band's middle, and 0 outside it."""
        inside = self.width / 2 - np.abs((frequencies - self.centre + 0.5) % 1 - 0.5)
        rising: Real = np.sin(np.pi / 2 * np.clip(inside / (_ROLL_OFF * self.width), 0, 1))
        return rising**2

    @property
    def flat_part(self) -> tuple[float, float]:
        half = self.width * (0.5 - _ROLL_OFF)
        return self.centre - half, self.centre + half

    @property
    def share(self) -> float:
        """Of white noise's power, that it passes."""
        return self.width * (1 - 2 * _ROLL_OFF * 5 / 8)

    @property
    def ringing_snapshots(self) -> int:
        return math.ceil(_RINGING / (_ROLL_OFF * self.width))


_WHOLE = Band(0.0, 1.0)


@dataclass(frozen=True)
class Spectra:
    sources: tuple[Band, ...]
    passband: Band | None
    """The receivers', which the noise goes through too."""
    beam: Band
    """What the config's [band] keeps. `array.carrier_hz` lies at its centre."""

    @classmethod
    def of(cls, config: Config, scenario: Scenario) -> "Spectra":
        rate_hz, width_hz = config.array.sample_rate_hz, scenario.receivers.bandwidth_hz
        carrier = config.band.offset_hz / rate_hz
        sources = tuple(
            Band(carrier + s.offset_hz / rate_hz, s.bandwidth_hz / rate_hz)
            if s.bandwidth_hz
            else _WHOLE
            for s in scenario.source
        )
        passband = None if width_hz is None else Band(0.0, width_hz / rate_hz)
        return cls(sources, passband, Band(carrier, 1 / config.band.decimation))

    @property
    def ringing_snapshots(self) -> int:
        bands = (*self.sources, self.passband or _WHOLE)
        return max(band.ringing_snapshots for band in bands)

    def noise(self, frequencies: Real) -> Real:
        """The noise's amplitude, (frequencies,)."""
        return self.passband.amplitude(frequencies) if self.passband else np.ones(len(frequencies))

    def signals(self, frequencies: Real) -> Real:
        """What turns each white waveform into a band of the same power, (frequencies, sources)."""
        columns = [band.amplitude(frequencies) / band.share**0.5 for band in self.sources]
        signals: Real = np.reshape(columns, (-1, len(frequencies))).T
        return signals * self.noise(frequencies)[:, None]

    def judged(self, wanted: int | None) -> tuple[float, float]:
        """Where scores are taken: the flat part of that source's band, as far as it is kept."""
        bands = [self.beam, self.passband or _WHOLE]
        bands += [] if wanted is None else [self.sources[wanted]]
        lows, highs = zip(*(band.flat_part for band in bands), strict=True)
        return max(lows), min(highs)

    def cells(self, wanted: int | None) -> tuple[Real, Real]:
        """The middles and widths of cells that fill `judged`, and resolve every source's band."""
        low, high = self.judged(wanted)
        # Uneven steps are fine at a band's edges, and cannot fall in step with a slipped channel.
        steps = np.cos(np.linspace(0, np.pi, _CELLS_IN_A_BAND + 1)) / 2
        bands = {Band((low + high) / 2, high - low), *self.sources} - {_WHOLE}
        edges = np.unique(np.clip([band.centre + band.width * steps for band in bands], low, high))
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)
