"""Everything that is followed about the receivers from update to update, in one place."""

from typing import NamedTuple

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Complex
from streamproc.covariance.accumulator import Batch
from streamproc.covariance.colour import Colour
from streamproc.covariance.history import History, as_complex
from streamproc.covariance.moments import Moments, measure
from streamproc.receivers.alignment import Alignment
from streamproc.receivers.boards import Boards
from streamproc.receivers.health import Health, describe
from streamproc.receivers.images import Images, without_images
from streamproc.receivers.offsets import has_stepped
from streamproc.receivers.wiring import Receivers


class News(NamedTuple):
    """What a batch means for the memory."""

    fresh: Moments
    """Its moments, without I/Q images, and with their redundancy."""
    keep: float
    """How much it ages the memory; 0 if that no longer holds at all."""
    has_changed: bool
    """The memory did not predict it."""
    step: Complex | None
    """The phases by which the channels have turned since the memory, (channels,)."""
    needs_verdict: bool
    """The last verdict on the channels cannot stand."""


class Watch:
    """Each examination runs only when something calls for it, or now and again."""

    def __init__(self, receivers: Receivers, is_directional: bool) -> None:
        self._allowed = receivers.allowed
        self.history, self.colour = History(), Colour()
        self.alignment = Alignment(receivers.allowed, is_directional)
        self.boards, self.images = Boards(receivers.elements), Images()
        self._had_changed = self._had_noisy = False

    def take_in(
        self, batch: Batch, memory: Moments | None, health: Health | None, manifold: Manifold
    ) -> News:
        """`batch` has moments. `memory` and `health` are as the last update left them."""
        assert batch.moments is not None
        history, was = self.history, (self.colour.redundancy, self.alignment.faults)
        history.add(batch.newest, batch.exponent)
        in_use = health.channels if health and len(health.channels) else self._allowed
        self.colour.update(history, in_use, self._had_changed)
        redundancy, fresh, keep = self.colour.redundancy, batch.moments, batch.keep
        if health and self.images.update(
            history, health, fresh.weight, self._had_changed, redundancy
        ):
            keep = 0.0
        if self.images.imbalance is not None:
            fresh = _measured_without_images(batch, fresh, self.images.imbalance)
            keep **= fresh.weight / batch.moments.weight
        if redundancy.noise != 1:
            fresh = fresh._replace(redundancy=redundancy.noise)

        has_changed, step = False, None
        if health and health.expectation and memory:
            if not batch.is_steady:
                has_changed = health.expectation.is_broken_by(fresh, redundancy.scatter)
            if self._had_changed and not has_changed:
                has_changed = has_stepped(health.expectation, fresh, redundancy)
            step = self.boards.update(fresh, memory, health, manifold, has_changed)
            if step is not None:
                undone = fresh.turned(step.conj())
                has_changed = health.expectation.is_broken_by(undone, redundancy.scatter)
        self._had_changed = has_changed

        if has_changed:
            self.alignment.expect_change(memory)
        has_noisy = bool(health and health.noisy)
        if has_noisy and not self._had_noisy:
            self.alignment.suspect()  # a short slip passes for noise
        self._had_noisy = has_noisy
        self.alignment.update(fresh, history, redundancy)
        needs_verdict = has_changed or not keep or step is not None
        needs_verdict |= was != (redundancy, self.alignment.faults)
        return News(fresh, keep, has_changed, step, needs_verdict)

    def reasons(self) -> tuple[str, ...]:
        """For the faults that are worked round with every channel still in use."""
        reasons: tuple[str, ...] = ()
        if self.boards.factors is not None:
            reasons += describe(self.boards.affected(), "phase jump or drift, followed")
        if self.images.imbalance is not None:
            reasons += describe(self.images.affected(), "I/Q imbalance")
        return reasons


def _measured_without_images(batch: Batch, whole: Moments, imbalance: Complex) -> Moments:
    """Of the newest block alone: sums over the others no longer show their images."""
    if batch.non_finite is not None or not len(batch.newest):
        return whole
    samples = without_images(as_complex(batch.newest, batch.exponent), imbalance)
    moments = measure(samples, 0.0, 0.0).moments
    return whole if moments is None else moments._replace(centre=batch.end - len(samples) / 2)
