"""Which of the fitted sources is the wanted one, if any is.

Sectors are soft evidence: a source is the wanted one, a listed interferer or an unlisted one,
and each labelling has a log likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from streamproc.array.cones import Cones, outside
from streamproc.arraytypes import Real
from streamproc.kernels.jit import kernel, subroutine
from streamproc.methods.shape_fit.fitting import Fit
from streamproc.methods.shape_fit.priors import Priors

# Prior odds, against its being off: that the wanted source is strong enough to count, that it
# is on but fainter, and that a listed interferer is on.
_COUNTED_ODDS = 20.0
_FAINT_ODDS = 10.0
_LISTED_ODDS = 5.0
# The blur of a sector's edge even for a perfect fit, in beamwidths.
_LEAST_BLUR = 0.02


class Sectors(NamedTuple):
    cones: Cones
    """The look sector, then those of the listed interferers and of the other beams."""
    unlisted_density: float
    """How many unlisted sources are expected in one radian."""


class Labelling(NamedTuple):
    """Each array is (sources,)."""

    support: Real
    """The log likelihood of each being the wanted source, against none of them being so."""
    without: float
    """That of none being so, against every source being unlisted."""
    beyond: Real
    """How many blurs each is outside the look sector."""
    listed: Real
    """How many of the other sectors each lies in."""


def holds_against(support: float, evidence: float, sectors: Sectors) -> bool:
    """Whether a source is the wanted one, given a faint one's log likelihood ratio.

    A faint source in the look sector is the wanted one, or else one more unlisted one.
    """
    stray = math.log(min(2 * sectors.cones.reaches[0] * sectors.unlisted_density, 1.0))
    as_stray = support + _log_one_plus_exp(stray + evidence)
    return as_stray >= _log_one_plus_exp(math.log(_FAINT_ODDS) + evidence)


def _log_one_plus_exp(value: float) -> float:
    return max(value, 0.0) + math.log1p(math.exp(-abs(value)))


@kernel
def label(priors: Priors, fit: Fit, sectors: Sectors) -> Labelling:
    count, channels = fit.responses.shape
    blurs, reaches = np.zeros(count), sectors.cones.reaches
    for source in range(count):
        error = fit.mismatch[source] + fit.resolution[source] + priors.gain_variance
        # About twice the Cramér–Rao bound, since real mismatch is not white.
        blurs[source] = _LEAST_BLUR + np.sqrt(0.6 * error / channels)
    support, off_centre = outside(priors.aperture, sectors.cones, fit.sources, blurs)
    as_wanted, beyond, listed = np.zeros(count), np.zeros(count), np.zeros(count)
    for source in range(count):
        beyond[source] = support[source, 0]
        for sector in range(len(reaches)):
            listed[source] += sector > 0 and support[source, sector] < 1e-6
            odds = _LISTED_ODDS if sector else _COUNTED_ODDS
            width = 2 * reaches[sector] + 2.5 * blurs[source] * priors.beamwidth
            penalty = (support[source, sector] ** 2 + off_centre[source, sector] ** 2 / 2) / 2
            support[source, sector] = np.log(odds / width / sectors.unlisted_density) - penalty
    without = _match_hints(support, count)
    for source in range(count):
        as_wanted[source] = support[source, 0] + _match_hints(support, source) - without
    return Labelling(as_wanted, without, beyond, listed)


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
