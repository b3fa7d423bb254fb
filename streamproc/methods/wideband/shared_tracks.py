"""One fit of sources, shape and gains, made at the carrier, serves every band.

A band's own covariance says where the power is. But minimising that alone would cancel a little of
the wanted signal with whatever chance has correlated with it. So each band is also told to null
the known interferers outright. Their responses are the model's at that band's frequency, drawn
into the band's signal subspace. An emitter that fits no place is nulled by the data alone.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from streamproc.array.geometry import Geometry, angles_of, directions, sources_at
from streamproc.arraytypes import Complex, Mask, Real
from streamproc.config import Config
from streamproc.messages.results import Estimate
from streamproc.methods.base import Observation, Solution, mvdr
from streamproc.methods.wideband.base import Answer, Bands, BandSolver, Further
from streamproc.methods.wideband.hearing import (
    SPREAD,
    Hearing,
    Subspaces,
    Tuned,
    energy,
    hear,
    unmixing,
    untangled,
)
from streamproc.methods.wideband.outliers import Outliers

# A known interferer counts this many times its power.
_EMPHASIS = 100.0
# A source that the carrier's weights pass with this gain is the wanted one, or as good as.
_PASSED = 0.5
# An outlier's place is in doubt by this much of a band's spacing, squared.
_OFF_CENTRE = 1e-3
# The mean square of a parabola, over its peak's.
_MEAN_OF_PEAK = 8 / 15
# Roughly the share of a band's own spread that errors keep the interpolation from nulling.
_SPREAD_LEFT = 0.02


class SharedTracks(BandSolver):
    def __init__(self, config: Config, geometry: Geometry, scales: Real) -> None:
        super().__init__(config, geometry, scales)
        self._outliers = Outliers(config.scene.nearest_m is not None)

    def solve(self, bands: Bands, carrier: Observation, solutions: Sequence[Solution]) -> Answer:
        subspaces, centre = Subspaces.of(bands), len(self.scales) // 2
        tuned = Tuned(carrier.manifold, solutions[0].estimate, self.scales)
        modelled = tuned.at(_places([each.estimate for each in solutions], carrier.to_array))
        aims, tracked = np.split(modelled, [len(solutions)], axis=2)
        known = _carried(aims[..., 0], tracked, solutions[0])
        outlying = self._outliers.update(tuned, known, subspaces, lambda: self._grid)

        weights, further, hearings = [], [], []
        for beam, solution in enumerate(solutions):
            known = _carried(aims[..., beam], tracked, solution) if beam else known
            heard = hear(np.concatenate([known, outlying], axis=2), subspaces)
            hearings.append(untangled(heard, subspaces, bands.snapshots))
            count, hearing = known.shape[2], hearings[-1]
            is_sure = (np.arange(hearing.powers.shape[1]) < count) | _beats_data(hearing, bands)
            weights.append(_weights(hearing, is_sure, subspaces))
            further.append(self._described(hearing, count, weights[-1], bands, carrier.to_array))
        _, slopes, powers, _ = hearings[0]
        spread = slopes[centre] * np.sqrt(SPREAD * powers[centre] * subspaces.noise_powers[centre])
        sources = np.concatenate([_carried(aims[..., 0], tracked, solutions[0]), outlying], axis=2)
        losses_db = [_loss_between_db(*pair) for pair in zip(hearings, weights, strict=True)]
        return Answer(weights, sources, spread, further if outlying.shape[2] else None, losses_db)

    @cached_property
    def _grid(self) -> Real:
        scene, geometry = self.config.scene, self.geometry
        towards = scene.look_directions()[:, 0]
        return scene.skies(geometry)[0].grid(geometry, geometry.design_acp, towards)

    def _described(
        self, hearing: Hearing, count: int, w: Complex, bands: Bands, to_array: Real | None
    ) -> Further:
        """The outliers, each in the band where it is strongest."""
        places, sizes = self._outliers.places, energy(hearing.drawn)
        best = hearing.powers[:, count:].argmax(axis=0), count + np.arange(len(places))
        powers, w = np.maximum(hearing.powers[best], 1e-30), w[best[0]]
        unseen = (hearing.powers[best[0], 0] + np.vecdot(w, w).real) / (bands.snapshots * powers)
        passed = np.abs(np.vecdot(w, hearing.drawn[best[0], :, best[1]])) ** 2 + unseen
        u = places[:, :3].T if to_array is None else to_array.T @ places[:, :3].T
        azimuths, elevations = angles_of(u)
        return {
            "angles_deg": azimuths,
            "elevations_deg": elevations,
            "ranges_m": 1 / places[:, 3],
            "tracks": self._outliers.tracks,
            "rates_deg_s": np.zeros(len(places)),
            "powers_db": 10 * np.log10(powers * sizes[best] / hearing.drawn.shape[1]),
            "nulls_db": 10 * np.log10(sizes[best] / sizes[best[0], 0] / passed),
        }


def _places(estimates: Sequence[Estimate], to_array: Real | None) -> Real:
    """Rows of [u, 1 / range] in the array's axes: each beam's aim, and then each track."""
    azimuths, elevations = estimates[0].angles_deg, estimates[0].elevations_deg
    tracked = directions(
        [] if azimuths is None else azimuths, 0.0 if elevations is None else elevations
    )
    ranges = estimates[0].ranges_m
    ranges = np.full(tracked.shape[1], np.inf) if ranges is None else ranges
    aims = directions(
        [each.wanted_deg or 0.0 for each in estimates],
        [each.wanted_elevation_deg or 0.0 for each in estimates],
    )
    aimed_ranges = np.where(aims.T @ tracked > 1 - 1e-9, ranges, np.inf).min(1, initial=np.inf)
    u = np.hstack([aims, tracked])
    return sources_at(u if to_array is None else to_array @ u, np.append(aimed_ranges, ranges))


def _carried(aim: Complex, tracked: Complex, solution: Solution) -> Complex:
    """The solution's response and then its interferers', in every band, (B, M, d)."""
    centre, wanted = len(aim) // 2, solution.response
    own = aim * (np.vdot(aim[centre], wanted) / np.vdot(aim[centre], aim[centre]))
    turn = np.exp(1j * np.angle(aim * aim[centre].conj()))
    own = (own + (wanted - own[centre]) * turn)[..., None]
    # The carrier's weights know better than the model what tells an interferer from the wanted.
    passed = mvdr(solution.unwanted, wanted).conj() @ tracked[centre]
    sizes = np.linalg.norm(tracked[centre], axis=0) / np.linalg.norm(wanted)
    others = np.abs(passed) < _PASSED * sizes
    return np.concatenate([own, tracked[..., others] - own * passed[others]], axis=2)


def _beats_data(hearing: Hearing, bands: Bands) -> Mask:
    """Whether the model tells each source from the wanted one better than the data can, (d,)."""
    sizes, channels = energy(hearing.drawn), hearing.drawn.shape[1]
    errors = (3 * hearing.misfits * sizes + _OFF_CENTRE * energy(hearing.slopes)) / channels
    by_model = (hearing.powers * errors).sum(axis=0)
    by_data = (hearing.powers * sizes > 1).T @ (hearing.powers * sizes)[:, 0] / bands.snapshots
    return np.asarray(by_model < by_data)


def _weights(hearing: Hearing, is_sure: Mask, subspaces: Subspaces) -> Complex:
    """(B, M)."""
    drawn, slopes, powers, _ = hearing
    # Within a band each source spreads a little. Interpolation nulls that, so the band must not.
    heard = drawn * ((powers > 1e-3 * powers.max(axis=0)) | (np.arange(len(is_sure)) == 0))[:, None]
    slopes = slopes - heard @ (unmixing(heard) @ slopes)
    emphasis = _EMPHASIS * powers * is_sure
    strengths = np.hstack([subspaces.excess, emphasis[:, 1:], SPREAD * emphasis])
    columns = np.concatenate([subspaces.basis, drawn[..., 1:], slopes], axis=2)
    columns *= np.sqrt(strengths)[:, None]
    # (I + C Cᴴ)⁻¹ r, by way of the few columns.
    wanted, inner = drawn[..., :1], columns.conj().mT @ columns + np.eye(columns.shape[2])
    w = wanted - columns @ np.linalg.solve(inner, columns.conj().mT @ wanted)
    return np.asarray(w / (wanted.conj().mT @ w))[..., 0]


def _loss_between_db(hearing: Hearing, w: Complex) -> float:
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
