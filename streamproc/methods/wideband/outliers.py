"""Emitters that the carrier's band does not hear, found in the others and fitted with its model."""

import itertools
from collections.abc import Callable

import numpy as np

from streamproc.array.model import Freedom
from streamproc.arraytypes import Complex, Mask, Real
from streamproc.methods.wideband.hearing import Subspaces, Tuned, energy, hear, unmixing

# Their track numbers begin here, clear of the carrier's.
FIRST_TRACK = 1_000_000

_MOST, _MOST_SEARCHES, _STEPS = 64, 3, 4
# A grid is searched in pieces of this size, to keep the peak of memory low.
_MOST_VALUES = 2**15
# Over all channels, in noise powers: what is looked for, and what is kept.
_LEAST_NEW, _LEAST_KEPT = 20.0, 5.0
# The share of a response that the data may deny, and that tells one source from another.
_MOST_MISFIT, _DISTINCT = 0.01, 0.02


class Outliers:
    def __init__(self, has_ranges: bool) -> None:
        self.places: Real = np.zeros((0, 4))
        """Rows of [u, 1 / range], in the array's axes."""
        self.tracks = np.zeros(0, dtype=int)
        self._freedom, self._numbers = Freedom(3, int(has_ranges)), itertools.count(FIRST_TRACK)
        self._next_band = 0

    def update(
        self, tuned: Tuned, known: Complex, subspaces: Subspaces, grid: Callable[[], Real]
    ) -> Complex:
        """Their responses, (B, M, outliers). `known` are those of the carrier's sources."""
        own, count = known[..., :0], known.shape[2]
        if len(self.places):
            hearing = hear(np.concatenate([known, tuned.at(self.places)], axis=2), subspaces)
            # A tone between two bands is in each by its amplitude, and so these weights centre it.
            shares = np.sqrt(hearing.powers[:, count:])
            self.places = self._stepped(tuned, self.places, subspaces, slice(None), shares)
            own = tuned.at(self.places)
            keep = _are_sound(known, own, subspaces)
            self.places, self.tracks, own = self.places[keep], self.tracks[keep], own[..., keep]
        for _ in range(_MOST_SEARCHES):
            everything = np.concatenate([known, own], axis=2)
            if (
                len(self.places) == _MOST
                or (found := self._search(tuned, everything, subspaces, grid)) is None
            ):
                break
            if _are_sound(everything, response := tuned.at(found), subspaces)[0]:
                self.places = np.vstack([self.places, found])
                self.tracks = np.append(self.tracks, next(self._numbers))
                own = np.concatenate([own, response], axis=2)
        return own

    def _search(
        self, tuned: Tuned, sources: Complex, subspaces: Subspaces, grid: Callable[[], Real]
    ) -> Real | None:
        """The place, (1, 4), that best explains the next band with a dimension to spare."""
        hearing = hear(sources, subspaces)
        is_heard = hearing.powers * energy(sources) > 1
        spreads = hearing.powers * energy(hearing.slopes) > 1
        columns = np.concatenate(
            [sources * is_heard[:, None], hearing.slopes * spreads[:, None]], 2
        )
        unmix, strong = (
            unmixing(columns),
            subspaces.basis * (subspaces.excess > _LEAST_NEW)[:, None],
        )
        spare = strong - columns @ (unmix @ strong)
        bands = np.flatnonzero(energy(spare).sum(axis=1) > 0.5)
        if not len(bands):
            return None
        # In turn, so that an emitter which fits no place cannot hide the others.
        band = int(bands[np.searchsorted(bands, self._next_band) % len(bands)])
        self._next_band, only, places = band + 1, slice(band, band + 1), grid()

        def score(some: Real) -> Real:
            trial = tuned.at(some, only)
            rest = trial - columns[only] @ (unmix[only] @ trial)
            inside = energy(spare[only].conj().mT @ trial)
            return np.ravel(inside / (energy(rest) + _DISTINCT * energy(trial)))

        pieces = np.array_split(places, len(places) * sources.shape[1] // _MOST_VALUES + 1)
        place = places[[np.concatenate([score(some) for some in pieces]).argmax()]]
        for _ in range(_STEPS):
            place = self._stepped(tuned, place, subspaces, only, np.ones((1, 1)))
        return place

    def _stepped(
        self, tuned: Tuned, places: Real, subspaces: Subspaces, bands: slice, shares: Real
    ) -> Real:
        """One Gauss–Newton step on aᴴR⁻¹a in each of `bands`, averaged by `shares`, (bands, n)."""
        count, unknowns = len(places), 3 + self._freedom.ranges
        rows = tuned.at(places, bands, self._freedom)[..., : count * (1 + unknowns)]
        rows = rows.reshape(*rows.shape[:2], -1, count).transpose(
            0, 3, 1, 2
        )  # band, place, M, kind
        moves = np.tile(np.eye(unknowns), (count, 1, 1))
        moves[:, :3, :3] -= places[:, :3, None] * places[:, None, :3]  # u stays a unit vector
        a, slopes = rows[..., :1], rows[..., 1:] @ moves
        slopes -= a @ (a.conj().mT @ slopes) / (a.conj().mT @ a)
        basis, excess = subspaces.basis[bands, None], subspaces.excess[bands, None, :, None]
        whitened = slopes - basis @ (basis.conj().mT @ slopes * (excess / (1 + excess)))
        curvature, pull = (whitened.conj().mT @ slopes).real, (whitened.conj().mT @ a).real
        weights = (shares / (curvature.trace(axis1=2, axis2=3) + 1e-100))[..., None, None]
        damping = (1e-4 * shares.sum(axis=0) + 1e-100)[:, None, None] * np.eye(unknowns)
        step = np.linalg.solve(
            (weights * curvature).sum(axis=0) + damping, (weights * pull).sum(axis=0)
        )
        moved = places.copy()
        moved[:, :unknowns] -= step[..., 0]
        moved[:, :3] /= np.linalg.norm(moved[:, :3], axis=1, keepdims=True)
        moved[:, 3] = np.maximum(moved[:, 3], 0.0)
        return moved


def _are_sound(known: Complex, own: Complex, subspaces: Subspaces) -> Mask:
    """Whether each of `own` is heard, fits, and is none of the sources before it."""
    everything, count = np.concatenate([known, own], axis=2), known.shape[2]
    hearing, sizes = hear(everything, subspaces), energy(everything)
    is_clear = (hearing.powers * sizes > _LEAST_KEPT) & (hearing.misfits < _MOST_MISFIT)
    unit = everything[len(own) // 2] / np.sqrt(sizes[len(own) // 2])
    alike = np.triu(np.abs(unit.conj().T @ unit) ** 2, 1).max(axis=0)
    return np.asarray(is_clear.any(axis=0) & (alike < 1 - _DISTINCT))[count:]
