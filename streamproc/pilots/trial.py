"""Each burst tries the weights that were made before it: the pilot's own, and the method's.

Between pilots only a model can follow sources that move. So where the method's weights did better
on the last burst, they serve until the next.
"""

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.pilots.parts import Parts
from streamproc.pilots.sender import Sender
from streamproc.pilots.whitening import Present

UNTRIED = "wanted: the scene has changed since the only pilot so far"
TOO_RARE = "wanted: the scene changes too fast for these pilots; a shorter period may help"

# Ratios of SINR: by which the method must win, and below which the beam has fallen behind.
_WINNING, _BEHIND = 1.1, 0.3
# A burst measures an SINR to about 1 dB if that, times its independent samples, is this.
_TELLING = 50.0


class Trial:
    def __init__(self, channels: int, worth: float) -> None:
        """A burst is worth `worth` independent samples."""
        self._worth = worth
        self._weights = np.zeros((2, channels), complex)
        """The pilot's and the method's at the last update, for the channels as they come."""
        self._sender: Sender | None = None
        self._heard = self._track = -1
        self._is_tried = self._has_method_won = self._is_behind = False

    def judge(
        self, sender: Sender, parts: Parts, present: Present, weights: Complex, track: int | None
    ) -> tuple[bool, tuple[str, ...]]:
        """Whether to go by the method, and any doubts.

        `weights`, (2, M), are this update's: the pilot's and the method's. `track` is the one that
        the method is sure of, if any.
        """
        if sender is not self._sender:
            self._is_tried = self._has_method_won = self._is_behind = False
        elif sender.heard[0] != self._heard:
            own, methods = sender.response.newest_sinr(self._weights)
            is_telling = parts.sinr * self._worth > _TELLING
            self._is_tried = True
            self._has_method_won = is_telling and track is not None and methods > _WINNING * own
            best = max(parts.sinr, sender.response.newest_optimum(present))
            reached = methods if self._has_method_won else own
            self._is_behind = is_telling and reached < _BEHIND * best
        self._has_method_won &= track == self._track
        self._sender, self._heard = sender, sender.heard[0]
        self._track = -1 if track is None else track
        self._weights = present.raw_weights(weights, self._weights.shape[1])
        doubts = {TOO_RARE: self._is_behind, UNTRIED: parts.has_newcomers and not self._is_tried}
        return self._has_method_won, tuple(reason for reason, holds in doubts.items() if holds)
