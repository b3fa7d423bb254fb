"""How the sources and the noise fill the band. Frequencies are in cycles a snapshot."""

import math
from dataclasses import dataclass
from functools import lru_cache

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
        return np.sin(np.pi / 2 * np.clip(inside / (_ROLL_OFF * self.width), 0, 1)) ** 2

    @property
    def share(self) -> float:
        """Of white noise's power, that it passes."""
        return self.width * (1 - 2 * _ROLL_OFF * 5 / 8)

    @property
    def ringing_snapshots(self) -> int:
        return math.ceil(_RINGING / (_ROLL_OFF * self.width))


@dataclass(frozen=True)
class Spectra:
    sources: tuple[Band, ...]
    passband: Band | None
    """The receivers', which the noise goes through too."""
    carrier: float
    """Where `array.carrier_hz` lies."""

    @classmethod
    def of(cls, config: Config, scenario: Scenario) -> "Spectra":
        rate_hz, width_hz = config.array.sample_rate_hz, scenario.receivers.bandwidth_hz
        carrier = config.band.offset_hz / rate_hz
        sources = tuple(
            Band(carrier + s.offset_hz / rate_hz, s.bandwidth_hz / rate_hz)
            if s.bandwidth_hz
            else Band(0.0, 1.0)
            for s in scenario.source
        )
        return cls(sources, None if width_hz is None else Band(0.0, width_hz / rate_hz), carrier)

    @property
    def ringing_snapshots(self) -> int:
        bands = (*self.sources, self.passband or Band(0.0, 1.0))
        return max(band.ringing_snapshots for band in bands)

    def noise(self, frequencies: Real) -> Real:
        """The noise's amplitude, (frequencies,)."""
        return self.passband.amplitude(frequencies) if self.passband else np.ones(len(frequencies))

    def signals(self, frequencies: Real) -> Real:
        """What turns each white waveform into a band of the same power, (frequencies, sources)."""
        columns = [band.amplitude(frequencies) / band.share**0.5 for band in self.sources]
        signals: Real = np.reshape(columns, (-1, len(frequencies))).T
        return signals * self.noise(frequencies)[:, None]

    def cells(self, wanted: int | None) -> tuple[Real, Real]:
        """Frequencies, and the weight of each in a sum over the wanted source's band."""
        return _cells(self, Band(0.0, 1.0) if wanted is None else self.sources[wanted])


@lru_cache(32)
def _cells(spectra: Spectra, judged: Band) -> tuple[Real, Real]:
    # Uneven steps are fine at a band's edges, and cannot fall in step with a slipped channel.
    steps = np.cos(np.linspace(0, np.pi, _CELLS_IN_A_BAND + 1)) / 2
    bands = {*spectra.sources, spectra.passband or judged, judged}
    edges = np.unique([band.centre + band.width * steps for band in bands]).clip(-0.5, 0.5)
    frequencies = (edges[1:] + edges[:-1]) / 2
    weights = np.diff(edges) * judged.amplitude(frequencies) ** 2
    is_heard = weights * spectra.noise(frequencies) > 0
    return frequencies[is_heard], weights[is_heard]
