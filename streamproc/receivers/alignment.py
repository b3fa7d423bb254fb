"""Channels that have lost sample alignment.

Such a channel hears as much as the others, but not at the same time. So it stops being correlated
with them and keeps its power, whereas a dead channel loses power and a noisy one gains it. That
shows in a covariance, however long the slip. Samples tell its length, and show slips that are too
short to part the channels altogether.
"""

import math

import numpy as np

from streamproc.arraytypes import Complex, Indices, Mask, Real
from streamproc.covariance.colour import Redundancy
from streamproc.covariance.history import History
from streamproc.covariance.moments import Moments
from streamproc.covariance.rationing import Ration
from streamproc.receivers.coherence import (
    Lags,
    are_independent,
    coherence,
    linked_groups,
    proven_lags,
)

OUT_OF_STEP = "out of step"
_REMEDY = "see receivers.equalise"
ALL_OUT_OF_STEP = f"input: the channels are all {OUT_OF_STEP}; {_REMEDY}"

# Squared correlations: of two channels that are in step at all, and that hear mostly sources.
_LINKED, _STRONGLY_LINKED = 0.1, 0.25
_SAME_POWER = 10 ** (1.5 / 10)
_LEAST_SNAPSHOTS = 64
_FIRST_SEARCH, _LONGEST_SEARCH = 512, 8192
_SEARCH_AGAIN_UPDATES = 256
# A wide band's own delay across the aperture can pass for a shorter slip.
_LEAST_LAG_IF_LINKED = 3
# A narrow signal shows a lag only to this share of the time for which it stays correlated.
_LAG_ERROR = 0.2


class Alignment:
    """Looks at the start, after each change, and for as long as something is wrong."""

    def __init__(self, channels: Indices, is_directional: bool) -> None:
        """Directional elements may face different sources, and need not hear alike."""
        self.faults: dict[int, str] = {}
        """The channels that are out of step, each with the words for it."""
        self._channels, self._is_directional = channels, is_directional
        self._looks = 1
        self._gathered: Moments | None = None
        self._powers: Real | None = None  # when the channels were last all strongly linked
        self._groups = self._one_group = np.zeros(len(channels), dtype=int)
        self._lags: Lags | None = None
        self._search_at = 0  # the next search for lags needs this many samples; 0 if none is due
        self._seen = self._idle = 0
        self._searches, self._glances = Ration(9, 128), Ration(8, 8)

    @property
    def is_lost(self) -> bool:
        """Whether no two channels are in step."""
        return ALL_OUT_OF_STEP in self.faults.values()

    def suspect(self) -> None:
        """Have the coming samples searched for lags, even if the channels are correlated."""
        if not self._search_at and self._searches.is_available:
            self._search_at, self._seen = _FIRST_SEARCH, 0

    def expect_change(self, before: Moments | None) -> None:
        """`before` is the memory, from which the coming snapshots differ."""
        if before is not None and not self._looks and not self.faults:
            self._group(before.centred(self._channels), before.snapshots)
        self._looks = 2  # the first may hold samples from both sides of the change
        if self._lags is not None:
            self.suspect()

    def update(self, fresh: Moments, history: History, redundancy: Redundancy) -> None:
        self._searches.tick()
        self._glances.tick(fresh.weight)
        # A scene that never stops changing is looked at only now and again.
        is_busy = self.faults or self._search_at or self._gathered
        if not (is_busy or (self._looks and self._glances.spend())):
            return
        self._idle += 1
        if self.faults and self._idle > _SEARCH_AGAIN_UPDATES:
            self.suspect()
        self._seen += len(history.newest)
        gathered = self._gathered = fresh.plus(self._gathered, 1.0) if self._gathered else fresh
        snapshots = gathered.weight / redundancy.sources
        if snapshots < max(_LEAST_SNAPSHOTS, 2 * len(self._channels)):
            return
        self._looks, self._gathered = max(self._looks - 1, 0), None
        covariance = gathered.centred(self._channels)
        groups = self._group(covariance, snapshots)
        if groups is not self._groups and not np.array_equal(groups, self._groups):
            self._groups, self._lags = groups, None
            self._search_at, self._seen = _FIRST_SEARCH * bool(groups.any()), len(history.newest)
        if self._search_at:
            self._search(history, redundancy)
        is_suspect = self._lags is not None or groups.any()
        self.faults = self._verdict(covariance, snapshots) if is_suspect else {}

    def _group(self, covariance: Complex, snapshots: float) -> Indices:
        """Each channel's group of linked channels. Notes the powers, if all is well."""
        squared = coherence(covariance)
        if not linked_groups(squared > _STRONGLY_LINKED).any():
            self._powers = covariance.diagonal().real
            return self._one_group
        chance = (8 + 2 * math.log(len(covariance))) / snapshots
        return linked_groups(squared > max(_LINKED, chance))

    def _search(self, history: History, redundancy: Redundancy) -> None:
        """Look for lags in ever more of the samples since the suspicion arose."""
        if not len(history.newest) or not self._searches.is_available:
            self._search_at = 0
            return
        most = history.capacity(_LONGEST_SEARCH)
        samples = history.latest(min(self._seen, most), expect=most)
        if len(samples) < min(self._search_at, most):
            return
        self._searches.spend()
        least = 1 if self._groups.any() else _LEAST_LAG_IF_LINKED
        least = max(least, round(_LAG_ERROR * redundancy.sources))
        lags, is_last = proven_lags(samples[:, self._channels], least), len(samples) >= most
        if lags is not None or is_last:
            self._lags = lags
        self._search_at, self._idle = 0 if is_last else 4 * len(samples), 0

    def _verdict(self, covariance: Complex, snapshots: float) -> dict[int, str]:
        groups = self._groups
        lags, found = self._lags or Lags(self._one_group, self._one_group > 0)
        on_time, sizes = found & (lags == 0), np.bincount(groups)
        is_main = groups == np.bincount(groups[on_time] if on_time.any() else groups).argmax()
        is_out = (lags != 0) | (self._apart(covariance, is_main, snapshots) & ~on_time)
        if sizes.max() == 1 and on_time.sum() < 2:
            is_lost = lags.any() or 2 * is_out.sum() >= len(groups)
            return dict.fromkeys(self._channels.tolist(), ALL_OUT_OF_STEP) if is_lost else {}
        return {int(self._channels[i]): _words(int(lags[i])) for i in np.flatnonzero(is_out)}

    def _apart(self, covariance: Complex, is_main: Mask, snapshots: float) -> Mask:
        """The channels that hear as much as they should, but nothing that the main group hears."""
        is_apart, power = np.zeros(len(is_main), dtype=bool), covariance.diagonal().real
        expected = self._powers
        if is_main.sum() > 1 and not (expected is None and self._is_directional):
            nearest = np.sort(coherence(covariance[np.ix_(is_main, is_main)]))[:, -2]
            if np.median(nearest) < _STRONGLY_LINKED:
                return is_apart
            expected = np.ones(len(power)) if expected is None else expected
            expected = expected * np.median(power[is_main] / expected[is_main])
        elif expected is None:
            return is_apart
        is_same = (power < _SAME_POWER * expected) & (expected < _SAME_POWER * power)
        for group in np.unique(self._groups[is_same & ~is_main]):
            members = self._groups == group
            if 2 * is_same[members].sum() > members.sum():
                is_apart[members] = are_independent(covariance, members, is_main, snapshots)
        return is_apart


def _words(lag: int) -> str:
    if not lag:
        return f"{OUT_OF_STEP}; {_REMEDY}"
    unit = "sample" if abs(lag) == 1 else "samples"
    return f"{OUT_OF_STEP}, {abs(lag)} {unit} {'late' if lag > 0 else 'early'}; {_REMEDY}"
