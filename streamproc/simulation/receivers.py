"""The receivers as they really are: what the config knows of them, and the errors on top."""

import numpy as np

from streamproc.arraytypes import Complex, Mask, Real
from streamproc.config import Config
from streamproc.receivers.wiring import Receivers
from streamproc.simulation.draws import Draw
from streamproc.simulation.scenario import Scenario

# Ripple is a few weak echoes, so many snapshots early or late.
_ECHOES = np.array([-3, -2, -1, 1, 2, 3])


class TrueReceivers:
    def __init__(self, config: Config, scenario: Scenario, channels: int) -> None:
        errors, seed = scenario.receivers, scenario.seed
        self._known = Receivers.from_config(config.receivers, channels)
        self._dead = scenario.faults("dead-channel")
        self._slips = scenario.faults("slipped-channel")
        self.allowed: Mask = np.isin(np.arange(channels), self._known.allowed)
        gain, phase = Draw.RECEIVERS.rng(seed).standard_normal((2, channels))
        self._gains = 10 ** (errors.gain_error_db * gain / 20) * np.exp(
            1j * np.radians(errors.phase_error_deg) * phase
        )
        self._skews = errors.skew_snapshots * Draw.SKEW.rng(seed).standard_normal(channels)
        strength = errors.ripple / len(_ECHOES) ** 0.5
        self._echoes = strength * Draw.RIPPLE.gaussian(seed, 0, len(_ECHOES), channels)
        self._measured = measured = self._known.calibration.responses
        self.are_flat = measured.is_flat and not (self._skews.any() or errors.ripple or self._slips)
        slipped = sum(abs(fault.snapshots or 0) for fault in self._slips)
        lag = np.abs(self._skews + measured.delays).max() + slipped
        self.reach_snapshots = int(lag + 2 * measured.reach + max(_ECHOES) + 1)
        """No channel is earlier or later than this."""

    def alive(self, t_s: float) -> Mask:
        alive = np.ones(len(self._gains), dtype=bool)
        for fault in self._dead:
            alive[fault.channel] &= not fault.is_on(t_s)
        return alive

    def wire(self, per_element: Complex, t_s: float) -> Complex:
        """Rows for each element, (elements, n), as the channels see them, (channels, n)."""
        wired: Complex = (self._gains * self.alive(t_s))[:, None] * self._known.wire(per_element)
        return wired

    def filters(self, frequencies: Real, t_s: float) -> Complex:
        """Each channel's gain beyond `wire`'s, (frequencies, channels), by cycles a snapshot."""
        turns = -2j * np.pi * frequencies[:, None]
        filters: Complex = np.exp(turns * self._delays(t_s))
        filters *= 1 + np.exp(turns * _ECHOES) @ self._echoes
        return filters if self._measured.is_flat else filters * self._measured.at(frequencies)

    def _delays(self, t_s: float) -> Real:
        """How late each channel is, in snapshots, (channels,)."""
        delays = self._skews.copy()
        for fault in self._slips:
            delays[fault.channel] += (fault.snapshots or 0) * fault.is_on(t_s)
        return delays
