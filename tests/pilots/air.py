"""A simulated link that no array model explains: any receiver phases, and echoes on all."""

from dataclasses import dataclass, field

import numpy as np

from streamproc import Processor
from tests.scenes import WING, Scene, make_config, noise, qpsk

ANGLES_DEG = np.array([10.0, -20.0, -6.0, 27.0, 7.0])


@dataclass
class Air:
    rng: np.random.Generator
    snr_db: float = 10.0
    length: int = 256
    period: int = 2000
    start: float = 700.4
    offset_hz: float = 1200.0
    count: int = 24 * 1024
    is_modelled: bool = False
    array: dict = field(default_factory=lambda: WING)
    sources: int = 5

    def __post_init__(self):
        rng, self.geometry = self.rng, make_config(array=self.array).array.build()
        self.pilot = qpsk(rng, self.length)
        self.powers = 10 ** (np.array([self.snr_db, 30, 30, 30, 30])[: self.sources] / 10)
        self.echoes = [(1, ANGLES_DEG[: self.sources])]
        self.phases = 1
        if not self.is_modelled:
            shape = 3, self.sources
            self.echoes += zip(0.4 * noise(rng, *shape), rng.uniform(-80, 80, shape), strict=True)
            self.phases = np.exp(2j * np.pi * rng.random(self.geometry.channels))
        self.signals = noise(rng, self.count, self.sources)
        self.signals[:, 0] = self.sent()

    def sent(self, start=None, offset_hz=None):
        """Pilots with data between them, all late by a fraction of a sample."""
        start, n = self.start if start is None else start, np.arange(self.count)
        signal, at = noise(self.rng, self.count), (n - int(start)) % self.period
        signal[at < self.length] = self.pilot[at[at < self.length]]
        turns = np.fft.fftfreq(self.count) * (start % 1)
        signal = np.fft.ifft(np.fft.fft(signal) * np.exp(-2j * np.pi * turns))
        return signal * np.exp(2j * np.pi * n * (offset_hz or self.offset_hz) / 1e6)

    def scene(self, turn_deg=0.0):
        paths = (size * self.geometry.steering(angles + turn_deg) for size, angles in self.echoes)
        return Scene(sum(paths).T * self.phases, self.powers)

    def received(self, first=0, count=None, turn_deg=0.0):
        signals = self.signals[first:][:count] * np.sqrt(self.powers)
        responses = self.scene(turn_deg).responses
        return signals @ responses + noise(self.rng, len(signals), responses.shape[1])

    def config(self, folder, **sections):
        np.save(path := folder / "pilot.npy", self.pilot)
        keys = {"file": path, "period_snapshots": self.period, "max_offset_hz": 2000.0}
        return make_config(array=self.array, hints=None, pilot=keys).updated(**sections)

    def play(self, folder, block=1024, lost=(), turn_deg_s=0.0, **sections):
        """Each update, and its loss on the block after."""
        processor, updates, losses = Processor(self.config(folder, **sections)), [], []
        for seq, first in enumerate(range(0, self.count - block + 1, block)):
            turn_deg, later_deg = turn_deg_s * np.array([first, first + block]) / 1e6
            if seq not in lost:
                samples = self.received(first, block, turn_deg)
                updates.append(processor.process(samples, first * 1000, seq))
                losses.append(self.scene(later_deg).loss_db(updates[-1].w))
        return updates, np.array(losses)
