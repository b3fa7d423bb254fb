"""Each band's weights from what it hears, and what they lose between the bands' centres.

The band's two edges alias onto each other, so a band there has two frequencies. The `Hearing` has
a row for each, `twins` rows more than there are bands, and one set of weights must serve both.
"""

import numpy as np

from streamproc.arraytypes import Complex, Mask, Real
from streamproc.methods.wideband.hearing import SPREAD, Hearing, Subspaces, energy, unmixing

# A known interferer counts this many times its power, and a source at the other edge this many.
_EMPHASIS, _TWIN_EMPHASIS = 100.0, 10.0
# Over all channels, in noise powers.
_STRONG = 30.0
# An outlier's place is in doubt by this much of a band's spacing, squared.
_OFF_CENTRE = 1e-3
# The mean square of a parabola and of a ramp, over their peaks'.
_MEAN_OF_PEAK, _MEAN_OF_RAMP = 8 / 15, 1 / 3
# Roughly the share of a band's own spread that errors keep the interpolation from nulling.
_SPREAD_LEFT = 0.02


def beats_data(hearing: Hearing, snapshots: float) -> Mask:
    """Whether the model tells each source from the wanted one better than the data can, (d,)."""
    sizes, channels = energy(hearing.drawn), hearing.drawn.shape[1]
    errors = (3 * hearing.misfits * sizes + _OFF_CENTRE * energy(hearing.slopes)) / channels
    by_model = (hearing.powers * errors).sum(axis=0)
    by_data = (hearing.powers * sizes > 1).T @ (hearing.powers * sizes)[:, 0] / snapshots
    return np.asarray(by_model < by_data)


def nulling_weights(hearing: Hearing, is_sure: Mask, subspaces: Subspaces, twins: int) -> Complex:
    """(rows, M). The first `twins` rows are the same as the last."""
    drawn, slopes, powers, _ = hearing
    powers = _unaliased(powers)
    # Within a band each source spreads a little. Interpolation nulls that, so the band must not.
    heard = drawn * ((powers > 1e-3 * powers.max(axis=0)) | (np.arange(len(is_sure)) == 0))[:, None]
    slopes = slopes - heard @ (unmixing(heard) @ slopes)
    emphasis = _EMPHASIS * powers * is_sure
    strengths = np.hstack([subspaces.excess, emphasis[:, 1:], SPREAD * emphasis])
    columns = np.concatenate([subspaces.basis, drawn[..., 1:], slopes], axis=2)
    columns *= np.sqrt(strengths)[:, None]
    # Whatever a strong wanted response has outside the subspace would be used to cancel it.
    wanted, level = drawn[..., :1], (powers[:, :1] * energy(drawn[..., :1]) / _STRONG) ** 2
    w = _solved(columns, wanted - subspaces.outside(wanted) * (level / (1 + level))[:, None])
    w = (w / (wanted.conj().mT @ w))[..., 0]
    for low in range(twins):
        main, other = sorted((low, low - twins), key=lambda row: -powers[row, 0])
        wanted = drawn[[main, other], :, 0].T
        emphasis = _TWIN_EMPHASIS * powers[other]
        both = np.hstack([columns[main], drawn[other] * np.sqrt(emphasis)])
        own, towards_other = _solved(both, wanted).T
        # The other edge's wanted signal is drawn to unit gain as far as its power warrants.
        pull = (1 + _TWIN_EMPHASIS) * powers[other, 0] * towards_other
        missing = 1 - np.vdot(wanted[:, 0], pull)
        w[main] = w[other] = pull + own * missing / np.vdot(wanted[:, 0], own)
    return np.asarray(w)


def loss_between_db(hearing: Hearing, w: Complex) -> float:
    """The weights are interpolated, so a leak is greatest halfway from one band to the next."""
    low, high, powers = hearing.drawn[:-1], hearing.drawn[1:], hearing.powers
    halfway = (np.abs(low) + np.abs(high)) / 2 * np.exp(1j * np.angle(low))
    halfway *= np.exp(0.5j * np.angle(high * low.conj()))
    between, powers = (w[:-1] + w[1:]) / 2, np.minimum(powers[:-1], powers[1:])
    leaks = np.abs(np.vecdot(between[..., None].mT, halfway.mT)) ** 2 * powers
    shares = powers[:, 0] + 1e-9  # where the wanted source is not, a leak does no harm
    spreads = SPREAD * np.abs(np.vecdot(w[:-1, :, None].mT, hearing.slopes[:-1].mT)) ** 2 * powers
    excess = shares @ (_MEAN_OF_PEAK * leaks + _SPREAD_LEFT * spreads)[:, 1:].sum(axis=1)
    return float(10 * np.log10(1 + excess / (shares @ np.vecdot(between, between).real)))


def edge_loss_db(hearing: Hearing, w: Complex) -> float:
    """The noise and distortion that one set of weights for both edges adds to the wanted signal."""
    powers, noises = hearing.powers[:, 0] + 1e-9, np.vecdot(w, w).real
    edges, inner = [0, -1], [1, -2]
    errors = np.abs(np.vecdot(w[edges], hearing.drawn[edges, :, 0]) - 1) ** 2
    added = np.maximum(noises[edges] - noises[inner], 0.0) + powers[inner] * errors
    excess = np.minimum(2 * powers[edges], powers[inner]) @ added * _MEAN_OF_RAMP
    return float(10 * np.log10(1 + excess / (powers[1:-1] @ noises[1:-1])))


def _unaliased(powers: Real) -> Real:
    """What an edge hears may come from the other edge, so its inner neighbour sets a limit."""
    powers = powers.copy()
    powers[[0, -1]] = np.minimum(powers[[0, -1]], powers[[1, -2]] / 2)
    return powers


def _solved(columns: Complex, responses: Complex) -> Complex:
    """(I + C Cᴴ)⁻¹ r, by way of the few columns."""
    inner = columns.conj().mT @ columns + np.eye(columns.shape[-1])
    return np.asarray(responses - columns @ np.linalg.solve(inner, columns.conj().mT @ responses))
