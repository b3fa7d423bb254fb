"""I/Q imbalance: a receiver gives x + ε x*, so each source has an image with the response ε ⊙ a*.

Radio signals and noise have no pseudo-covariance C = E[x xᵀ] in R⁻¹'s eyes, and images do:

    diag(P C) = (I + P ⊙ R) ε,    P = R⁻¹

The method is shown samples without the images, which would pass for sources that fit no direction.
The beam is formed from the samples as they came, so the images are then nulled like interferers.
"""

import numpy as np

from streamproc.arraytypes import Complex, Indices
from streamproc.covariance.colour import Redundancy
from streamproc.covariance.history import History
from streamproc.covariance.rationing import Ration
from streamproc.receivers.health import Health

_GLANCED, _EXAMINED = 256, 4096
_FIRST_AFTER_SNAPSHOTS, _PERIOD_UPDATES = 2048, 512
# A prior on ε. It keeps a real-valued signal, such as BPSK, from passing for its own image.
_STIFFNESS = 30.0
_STEPS = 4
# Images below this many times the noise, after array gain, do no harm.
_HARMLESS = 0.5
# Chance shows a harm of about one for each channel, over the independent snapshots.
_CHANCE = 6.0
# Two tones at opposite frequencies look like a far worse imbalance than any receiver has.
_WORST_TYPICAL = 0.08


class Images:
    """Looks soon after the start, after changes, and now and again."""

    def __init__(self) -> None:
        self.imbalance: Complex | None = None
        """ε of every input channel, if the images matter."""
        self._wait_snapshots, self._idle = float(_FIRST_AFTER_SNAPSHOTS), 0
        self._is_due, self._is_suspected = True, False
        self._looks = Ration(3, 256)

    def update(
        self,
        history: History,
        health: Health,
        snapshots: float,
        has_changed: bool,
        colour: Redundancy,
    ) -> bool:
        """Whether the imbalance is now taken to be another. `snapshots` are the new ones."""
        self._looks.tick()
        self._idle += 1
        self._wait_snapshots -= snapshots
        if not self._is_due and (has_changed or self._idle > _PERIOD_UPDATES):
            self._is_due, self._wait_snapshots = self._looks.spend(), _FIRST_AFTER_SNAPSHOTS / 2
        if not self._is_due or self._wait_snapshots > 0 or not health.noise_power:
            return False
        before, channels = self.imbalance, health.channels
        if not len(history.newest):
            self.imbalance, self._is_due = None, False
            return before is not None
        is_close = self._is_suspected or before is not None
        count = history.capacity(max(_EXAMINED if is_close else _GLANCED, 4 * len(channels)))
        if len(samples := history.latest(count)) < count:
            return False
        samples = samples[:, channels] - health.mean
        if not is_close:
            self._is_suspected = self._is_due = _is_suspect(samples, health)
            self._idle = 0
            return self._is_due and self.update(history, health, 0.0, False, colour)
        self._is_due = self._is_suspected = False
        self._idle, self.imbalance = 0, None
        if (found := imbalance_of(samples, colour.noise * colour.scatter)) is not None:
            self.imbalance = np.zeros(history.newest.shape[1], dtype=complex)
            self.imbalance[channels] = found
        if before is None or self.imbalance is None:
            return before is not self.imbalance
        return bool(np.linalg.norm(self.imbalance - before) > 0.2 * np.linalg.norm(before))

    def affected(self) -> Indices:
        """The channels whose image is within 10 dB of the worst."""
        assert self.imbalance is not None
        power = np.abs(self.imbalance) ** 2
        return np.flatnonzero(power > 0.1 * power.max())


def without_images(samples: Complex, imbalance: Complex) -> Complex:
    return samples - imbalance * samples.conj()


def image_covariance(covariance: Complex, imbalance: Complex) -> Complex:
    return covariance.conj() * np.outer(imbalance, imbalance.conj())


def imbalance_of(samples: Complex, redundancy: float) -> Complex | None:
    """ε, (M,), of (n, M) snapshots with no mean, or None if no harm from images shows."""
    count, size = samples.shape
    plain, pseudo = samples.T @ samples.conj() / count, samples.T @ samples / count
    found = np.zeros(size, dtype=complex)
    for _ in range(_STEPS):
        # The moments of x − ε x*.
        cross, mixed = pseudo * found.conj(), plain * found
        covariance = plain - cross - cross.conj().T + image_covariance(plain, found)
        left = pseudo - mixed - mixed.T + pseudo.conj() * np.outer(found, found)
        precision = np.linalg.inv(covariance + 1e-12 * np.diag(covariance.diagonal()))
        slope = (precision * left.T).sum(axis=1) - _STIFFNESS * found
        found = found + _step(precision, covariance, slope)
    harm = np.vdot(precision, image_covariance(covariance, found)).real
    chance = _CHANCE * size / max(count / redundancy - size, 1e-3)
    is_plausible = np.median(np.abs(found)) < _WORST_TYPICAL
    return found if is_plausible and harm > max(_HARMLESS, chance) else None


def _is_suspect(samples: Complex, health: Health) -> bool:
    """One step, on the covariance that is known already."""
    assert health.expectation is not None
    precision = health.expectation.precision
    slope = ((samples @ precision.T) * samples).mean(axis=0)
    explained = np.vdot(slope, _step(precision, health.covariance, slope)).real
    return bool(explained > 0.1 + 2 * len(slope) / len(samples))


def _step(precision: Complex, covariance: Complex, slope: Complex) -> Complex:
    curvature = precision * covariance + (1 + _STIFFNESS) * np.eye(len(slope))
    return np.asarray(np.linalg.solve(curvature, slope), dtype=complex)
