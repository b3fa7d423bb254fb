"""Which of the fitted sources is the wanted one, if any is.

Sectors are soft evidence: a source is the wanted one, a listed interferer or an unlisted one,
and each labelling has a log likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Real
from streamproc.kernels.jit import kernel, subroutine
from streamproc.methods.shape_fit.fitting import Fit
from streamproc.methods.shape_fit.model import ArrayModel

# Prior odds, against its being off: that the wanted source is strong enough to count, that it
# is on but fainter, and that a listed interferer is on.
_COUNTED_ODDS = 20.0
_FAINT_ODDS = 10.0
_LISTED_ODDS = 5.0
# The odds in favour of the source that was the wanted one at the last update.
_INCUMBENT_ODDS = 10.0
# The blur of a sector's edge even for a perfect fit, in beamwidths.
_LEAST_BLUR = 0.02


class Sectors(NamedTuple):
    """The look sector, then the listed interferers'. In radians."""

    centres: Real
    reaches: Real
    """Half-widths."""
    unlisted_density: float
    """How many unlisted sources are expected in one radian."""


class Labelling(NamedTuple):
    """Log likelihoods, against every source being unlisted."""

    candidate: int
    """The likeliest to be the wanted source."""
    with_candidate: float
    without: float
    """If the wanted source is none of them."""

    def holds_against(self, evidence: float, sectors: Sectors) -> bool:
        """Whether the candidate is the wanted source, given a faint one's log likelihood ratio.

        A faint source in the look sector is the wanted one, or else one more unlisted one.
        """
        stray = math.log(min(2 * sectors.reaches[0] * sectors.unlisted_density, 1.0))
        as_stray = self.with_candidate + _log_one_plus_exp(stray + evidence)
        return as_stray >= self.without + _log_one_plus_exp(math.log(_FAINT_ODDS) + evidence)


def _log_one_plus_exp(value: float) -> float:
    return max(value, 0.0) + math.log1p(math.exp(-abs(value)))


@kernel
def label(model: ArrayModel, fit: Fit, sectors: Sectors, incumbent: float) -> Labelling:
    """`incumbent` is the wanted source's last angle, or NaN."""
    angles, channels = fit.parameters.angles, len(fit.parameters.gains)
    support = np.zeros((len(angles), len(sectors.centres)))
    for source in range(len(angles)):
        error = fit.mismatch[source] + fit.resolution[source] + model.gain_variance
        # About twice the Cramér–Rao bound, since real mismatch is not white.
        blur = model.beamwidth * (_LEAST_BLUR + np.sqrt(0.6 * error / channels))
        for sector in range(len(sectors.centres)):
            reach = sectors.reaches[sector]
            distance = _apart(angles[source], sectors.centres[sector])
            beyond, off_centre = max(distance - reach, 0.0) / blur, min(distance / reach, 1.0)
            odds = _LISTED_ODDS if sector else _COUNTED_ODDS
            density = odds / (2 * reach + 2.5 * blur) / sectors.unlisted_density
            support[source, sector] = np.log(density) - (beyond**2 + off_centre**2 / 2) / 2
        if _apart(angles[source], incumbent) < model.beamwidth / 8:
            support[source, 0] += np.log(_INCUMBENT_ODDS)
    candidate, best = 0, -math.inf
    for source in range(len(angles)):
        likelihood = support[source, 0] + _match_hints(support, source)
        if likelihood > best:
            candidate, best = source, likelihood
    return Labelling(candidate, best, _match_hints(support, len(angles)))


@subroutine
def _apart(one: float, other: float) -> float:
    return abs((one - other + np.pi) % (2 * np.pi) - np.pi)


@subroutine
def _match_hints(support: Real, left_out: int) -> float:
    """The support for the other sources, giving each hint to at most one, best first."""
    sources, sectors = support.shape
    source_taken, hint_taken, total = np.zeros(sources + 1), np.zeros(sectors), 0.0
    source_taken[left_out] = 1.0
    while True:
        best, best_source, best_hint = 0.0, 0, 0
        for source in range(sources):
            for hint in range(1, sectors):
                if support[source, hint] > best and not source_taken[source] + hint_taken[hint]:
                    best, best_source, best_hint = support[source, hint], source, hint
        if best == 0:
            return total
        total += best
        source_taken[best_source] = hint_taken[best_hint] = 1.0
