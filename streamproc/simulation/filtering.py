"""A scene in which responses or powers depend on frequency.

Every band rolls off smoothly, so each filter's ringing is short. A block is filtered together with
that many snapshots on either side, and so joins its neighbours without a seam.
"""

import math

import numpy as np
from scipy import fft

from streamproc.array.geometry import LIGHT_M_S
from streamproc.arraytypes import Complex, Real
from streamproc.config import Config
from streamproc.simulation.receivers import TrueReceivers
from streamproc.simulation.scenario import Scenario
from streamproc.simulation.spectra import Spectra
from streamproc.simulation.truth import Cells, Truth
from streamproc.simulation.waveforms import Waveforms


class Filtering:
    def __init__(
        self, config: Config, scenario: Scenario, receivers: TrueReceivers, waveforms: Waveforms
    ) -> None:
        self.spectra = Spectra.of(config, scenario)
        self._scenario, self._receivers, self._waveforms = scenario, receivers, waveforms
        self._rate_hz = config.array.sample_rate_hz
        widths_hz = [scenario.receivers.bandwidth_hz, *(s.bandwidth_hz for s in scenario.source)]
        self.is_needed = scenario.wideband or any(widths_hz) or not receivers.are_flat
        """Whether anything depends on frequency. If not, all is white and no band rolls off."""

    def block(self, truth: Truth, seq: int) -> Complex:
        """(snapshots, channels) complex64."""
        length, margin = self._scenario.block_snapshots, self.spectra.ringing_snapshots
        margin += self.lag_snapshots(truth)
        first, count = seq * length - margin, fft.next_fast_len(length + 2 * margin)
        frequencies = fft.fftfreq(count)
        sent = fft.fft(self._waveforms.sent_from(first, count), axis=0)
        sent *= self.spectra.signals(frequencies) * np.sqrt(truth.powers)
        if self._scenario.wideband:
            responses = self._at_antennas(truth, truth.directions, truth.ranges_m, frequencies)
            spectrum = np.einsum("fcs,fs->fc", responses, sent)
        else:
            spectrum = sent @ truth.responses.T
        spectrum *= self._receivers.filters(frequencies, seq * length / self._rate_hz)
        if self.spectra.passband:
            noise = fft.fft(self._waveforms.noise_from(first, count), axis=0)
            spectrum += noise * self.spectra.noise(frequencies)[:, None]
        samples: Complex = fft.ifft(spectrum, axis=0)[margin : margin + length]
        if not self.spectra.passband:
            samples += self._waveforms.noise(seq)
        return samples.astype(np.complex64, order="C")

    def lag_snapshots(self, truth: Truth) -> int:
        """No channel has a waveform earlier or later than this."""
        crossing_s = np.linalg.norm(truth.array.positions_m, axis=1).max() / LIGHT_M_S
        crossing = math.ceil(crossing_s * self._rate_hz) if self._scenario.wideband else 0
        return self._receivers.reach_snapshots + crossing

    def cells(self, truth: Truth, seq: int) -> Cells:
        frequencies, widths = self.spectra.cells(truth.wanted)
        aim, aim_m = truth.aim
        directions, ranges_m = np.vstack([truth.directions, aim]), np.append(truth.ranges_m, aim_m)
        t_s = seq * self._scenario.block_snapshots / self._rate_hz
        responses = self._receivers.filters(frequencies, t_s)[..., None] * self._at_antennas(
            truth, directions, ranges_m, frequencies
        )
        return Cells(
            responses=responses[..., :-1],
            reference=responses[..., -1],
            shares=widths[:, None] * self.spectra.signals(frequencies) ** 2,
            noise=widths,
        )

    def _at_antennas(
        self, truth: Truth, directions: Real, ranges_m: Real, frequencies: Real
    ) -> Complex:
        """(frequencies, channels, directions), or (channels, directions) for all of them."""
        offsets_hz = (frequencies - self.spectra.beam.centre) * self._rate_hz
        return truth.array.response(
            directions, ranges_m, offsets_hz if self._scenario.wideband else 0.0
        )
