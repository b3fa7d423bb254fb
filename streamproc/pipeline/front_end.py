"""Before ingest: the filters that the config asks for, joined to the stream's numbers and times."""

import re
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Block, Complex, Real
from streamproc.config import Config
from streamproc.covariance.dropouts import has_dropout, heard_through_filter
from streamproc.messages.results import Filters, Weights
from streamproc.messages.types import duration_ns
from streamproc.pipeline.band_sums import BandSums
from streamproc.pipeline.beams import Piece
from streamproc.pipeline.publishing import relabelled
from streamproc.receivers.equaliser import Change, Equaliser, Runner
from streamproc.receivers.filter_bank import FilterBank, margin_of
from streamproc.receivers.filtering import ChannelFilter
from streamproc.receivers.lags import MAX_LAG
from streamproc.receivers.taps import Taps, design_taps
from streamproc.receivers.wiring import Receivers

LEARNING = "equaliser: still learning the delays between the channels"
_LEAKS = ("model:", "wanted: two candidates")
_ADVICE = re.compile(r"(; see| or) receivers\.equalise$")


class Filtered(NamedTuple):
    """What one block completes. Any of it may be empty."""

    piece: Piece
    snapshots: Complex
    """For the covariance, (count, channels): with sub-bands, those of the band at the carrier."""
    is_retuned: bool
    """The equaliser has just changed, by so much that earlier snapshots are void."""


class _Heard(NamedTuple):
    seq: int
    t_ns: int
    length: int


class FrontEnd:
    def __init__(
        self, config: Config, receivers: Receivers, stages: tuple[str, ...], run: Runner
    ) -> None:
        channels, self._bands = len(receivers.elements), config.beamformer.subbands
        self._stages, self._known = stages, receivers.calibration.responses
        self._rate_hz, self._step = config.array.sample_rate_hz, config.band.decimation
        self._centre = config.band.offset_hz / self._rate_hz
        self.band_sums = BandSums(channels)
        self.equaliser: Equaliser | None = None
        self._filter: ChannelFilter | None = None
        self._bank = FilterBank(self._bands, channels) if self._bands > 1 else None
        if "equaliser" in stages:
            self.equaliser = Equaliser(
                channels, receivers.allowed, self._step, _crossing(config), run
            )
        if stages != ("subbands",):
            spare = 2 * MAX_LAG if self.equaliser else 0
            self._filter = ChannelFilter(self._taps(), self._centre, self._step, spare)
        self.description = self._describe()
        self._last: _Heard | None = None
        self._place = self._beamed = 0
        """Of the next input, and of the next beam sample."""

    @property
    def owed(self) -> int:
        """The beam samples that are due for the input so far, and still in the filters."""
        return -(-self._place // self._step) - self._beamed

    def restart(self) -> None:
        """Begin a new run. What the equaliser has learnt stands until the data say otherwise."""
        self._last, self._place, self._beamed = None, 0, 0
        if self.equaliser:
            self.equaliser.hurry()

    def take_over(self, other: "FrontEnd") -> None:
        """Carry on the beam of `other`, with zeros for what is lost in the change."""
        self._last, self._place, self._beamed = other._last, other._place, other._beamed
        self._begin()

    def follows_on(self, seq: int, t_ns: int) -> bool:
        """Time stamps may jitter, so only a jump of more than a block is a gap."""
        last = self._last
        if last is None or seq != last.seq + 1:
            return False
        return t_ns - last.t_ns <= 2 * last.length * 1e9 / self._rate_hz + 1

    def push(self, block: Block, seq: int, t_ns: int, afresh: bool) -> Filtered:
        """With `afresh`, the band sums so far are void."""
        if not self.follows_on(seq, t_ns):
            self._skip_to(t_ns)
        change = self.equaliser.learn() if self.equaliser else Change.NONE
        is_retuned = change is Change.LARGE
        place, snapshots = self._place, block
        if self._filter:
            if change is not Change.NONE:
                self._filter.taps = self._taps()
                self.description = self._describe()
            place, snapshots = self._filter.push(block)
        if self.equaliser:
            self.equaliser.offer(snapshots)
        to_beam, frames, count = snapshots, snapshots, len(snapshots)
        if self._bank:
            if is_retuned:  # what the bank holds is of the old filter
                self._bank.begin(place)
            place, to_beam, frames = self._bank.push(place, snapshots)
            snapshots = np.ascontiguousarray(frames[:, 0, : block.shape[1]])
            count = max(len(to_beam) - 2 * margin_of(self._bands), 0)
        if has_dropout(block):
            is_heard = heard_through_filter(block, snapshots)
            # Zeros, if nothing is left, so that the block is known for a silent one.
            snapshots = snapshots[is_heard] if is_heard.any() else np.zeros_like(snapshots)
            frames = frames[is_heard]
        if self._bank:
            self.band_sums.add(frames, afresh or is_retuned)

        blank = max(place - self._beamed, 0)
        lead_ns = duration_ns(self._place - self._beamed * self._step, self._rate_hz)
        self._last, self._place = _Heard(seq, t_ns, len(block)), self._place + len(block)
        self._beamed += blank + count
        piece = Piece(seq, max(t_ns - lead_ns, -(2**63)), to_beam, blank)
        return Filtered(piece, snapshots, is_retuned)

    def labelled(self, weights: Weights) -> Weights:
        """With the filters' description, and no advice to turn on an equaliser that is on."""
        weights = relabelled(weights, filters=self.description)
        if self.equaliser:
            for beam in (weights, *weights.beams.values()):
                vars(beam)["reasons"] = _reworded(beam.reasons, self.equaliser.is_learning)
        return weights

    def _skip_to(self, t_ns: int) -> None:
        """Count what is missing, so that the beam keeps its phase and its grid of samples."""
        if self._last is not None:
            elapsed = (t_ns - self._last.t_ns) * self._rate_hz / 1e9
            self._place = (self._place + round(elapsed) - self._last.length) % 2**62
        self._beamed = -(-self._place // self._step)
        self._begin()

    def _begin(self) -> None:
        if self._filter:
            self._filter.begin(self._place)
        if self._bank:
            self._bank.begin(-(-self._place // self._step))
        if self.equaliser:
            self.equaliser.interrupt()

    def _taps(self) -> Taps:
        known, learnt = self._known, self.equaliser.learnt if self.equaliser else None

        def log_ripple(cycles: Real) -> Complex:
            own = learnt.log_ripple((cycles - self._centre) * self._step) if learnt else 0.0
            return known.log_ripple(cycles) + own

        delays = known.delays + (learnt.delays if learnt else 0.0)
        return design_taps(delays, log_ripple, self._centre, self._step)

    def _describe(self) -> Filters:
        delay = max(self._filter.delay, 0) if self._filter else 0
        delay += margin_of(self._bands) * self._step if self._bank else 0
        learnt = self.equaliser.learnt if self.equaliser else None
        return Filters(
            stages=self._stages,
            delay_ns=duration_ns(delay, self._rate_hz),
            rate_hz=self._rate_hz / self._step,
            delays=np.round(learnt.delays, 4) if learnt else None,
            ripple_db=np.round(learnt.ripple_db(), 3) if learnt else None,
        )


def _reworded(reasons: tuple[str, ...], is_learning: bool) -> tuple[str, ...]:
    """Until the receivers are matched, a source's leak passes for noise or a further source."""
    blames_delays = any(_ADVICE.search(reason) for reason in reasons)
    if not (is_learning and blames_delays):
        return tuple(_ADVICE.sub("", reason) for reason in reasons)
    kept = (each for each in reasons if not each.endswith(": noisy"))
    return (*(_ADVICE.sub("", each) for each in kept if not each.startswith(_LEAKS)), LEARNING)


def _crossing(config: Config) -> float:
    """The most of the beam's samples that a wave takes to cross the array."""
    geometry = config.array.build()
    wavelengths = np.linalg.norm(np.ptp(geometry.positions(), axis=0)) / geometry.wavelength_m
    return float(wavelengths * config.beam_rate_hz / config.array.carrier_hz)
