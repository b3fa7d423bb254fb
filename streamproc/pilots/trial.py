"""Each burst tries the weights that were made before it: the pilot's own, and the method's.

Between pilots only a model can follow sources that move. So where the method's weights did better
on the last few bursts, they serve until the next.
"""

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.pilots.parts import Parts
from streamproc.pilots.plan import Plan
from streamproc.pilots.sender import Sender
from streamproc.pilots.whitening import Present

UNTRIED = "wanted: the scene has changed since the only pilot so far"
TOO_RARE = "wanted: the scene changes too fast for these pilots; a shorter period may help"

# Ratios of SINR: by which the method must win, and for a beam that has kept up or fallen behind.
_WINNING, _ABREAST, _BEHIND = 1.1, 0.5, 0.3
# The method's lead outlasts a few draws, since motion comes and goes, but not one clear defeat.
_MOST_LEAD, _LASTING, _LOSING = 4.0, 0.9, 0.8
# A burst measures an SINR to about 1 dB if that, times its independent samples, is this.
_TELLING = 50.0


class Trial:
    def __init__(self, channels: int, plan: Plan) -> None:
        self._worth, self._period = plan.waveform.worth, plan.period
        self._weights = np.zeros((2, channels), complex)
        """The pilot's and the method's at the last update, for the channels as they come."""
        self._sender: Sender | None = None
        self._heard = self._track = -1
        self._is_tried = self._is_behind = self._was_abreast = False
        self._lead = 1.0
        """The method's SINR over the pilot's, multiplied up over the last few bursts."""

    @property
    def _has_method_won(self) -> bool:
        return self._lead > _WINNING

    def judge(
        self,
        sender: Sender,
        parts: Parts,
        present: Present,
        weights: Complex,
        track: int | None,
        block: int,
    ) -> tuple[bool, tuple[str, ...]]:
        """Whether to go by the method, and any doubts.

        `weights`, (2, M), are this update's: the pilot's and the method's. `track` is the one that
        the method is sure of, if any. The newest block had `block` samples.
        """
        if sender is not self._sender:
            self._is_tried = self._is_behind = self._was_abreast = False
            self._lead = 1.0
        elif sender.heard[0] != self._heard:
            own, methods = sender.response.newest_sinr(self._weights)
            is_telling = parts.sinr * self._worth > _TELLING
            self._is_tried = True
            ratio = methods / (own + 1e-300) if is_telling and track is not None else 0.0
            self._lead = ratio * min(self._lead, _MOST_LEAD) ** _LASTING if ratio > _LOSING else 1.0
            best = max(parts.sinr, sender.response.newest_optimum(present))
            reached = methods if self._has_method_won else own
            # Weights that missed pilots, as when an update was late, say nothing of the period.
            if sender.heard[0] - self._heard < 1.5 * self._period + block:
                # After a single upset, the burst has mended the beam already.
                self._is_behind = is_telling and reached < _BEHIND * best and not self._was_abreast
                self._was_abreast = reached > _ABREAST * best
        if track != self._track:
            self._lead = 1.0
        self._sender, self._heard = sender, sender.heard[0]
        self._track = -1 if track is None else track
        self._weights = present.raw_weights(weights, self._weights.shape[1])
        # One dear newcomer is an interferer near the sender. Several are more likely a mistake.
        is_upset = parts.newcomers > 1 and parts.kept < _BEHIND and not self._has_method_won
        doubts = {
            TOO_RARE: self._is_behind or is_upset,
            UNTRIED: parts.newcomers > 0 and not self._is_tried,
        }
        return self._has_method_won, tuple(reason for reason, holds in doubts.items() if holds)
