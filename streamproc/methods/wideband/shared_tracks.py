"""One fit of sources, shape and gains, made at the carrier, serves every band.

A band's own covariance says where the power is. But minimising that alone would cancel a little of
the wanted signal with whatever chance has correlated with it. So each band is also told to null
the known interferers outright. Their responses are the model's at that band's frequency, drawn
into the band's signal subspace. An emitter that fits no place is nulled by the data alone.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from streamproc.array.geometry import Geometry, angles_of, directions, sources_at
from streamproc.arraytypes import Complex, Indices, Real
from streamproc.config import Config
from streamproc.messages.results import Estimate
from streamproc.methods.base import Observation, Solution, mvdr
from streamproc.methods.wideband.adoption import Adoption, doubts_of_aim
from streamproc.methods.wideband.base import Answer, Bands, BandSolver, Further, Remarks
from streamproc.methods.wideband.hearing import (
    SPREAD,
    Hearing,
    Subspaces,
    Tuned,
    energy,
    hear,
    untangled,
)
from streamproc.methods.wideband.nulling import (
    beats_data,
    edge_loss_db,
    loss_between_db,
    nulling_weights,
)
from streamproc.methods.wideband.outliers import Outliers

# A source that the carrier's weights pass with this gain is the wanted one, or as good as.
_PASSED = 0.5
_NOTABLE_LOSS_DB = 1.5
# In noise powers: how far the sources' responses change over the whole band.
_HARMLESS_SPREAD = 0.1

TOO_FEW = "subbands: too few for this bandwidth, so interferers leak between them"
FULL_EDGES = "subbands: signals fill the band's edges, which share one sub-band; more would help"


class SharedTracks(BandSolver):
    def __init__(self, config: Config, geometry: Geometry, scales: Real) -> None:
        super().__init__(config, geometry, scales)
        self._outliers = Outliers(config.scene.nearest_m is not None)
        self._adoptions = [Adoption(look, geometry) for look in config.scene.looks]
        # A row for each frequency from edge to edge, so the bands at the edges have two.
        count = len(scales)
        steps = np.arange(-((count + 1) // 2), (count + 1) // 2 + 1)
        self._row_scales = 1 + steps * (scales[1] - scales[0])
        self._row_bands = (steps + count // 2) % count
        self._own_rows = slice(count % 2, count % 2 + count)

    def solve(self, bands: Bands, carrier: Observation, solutions: Sequence[Solution]) -> Answer:
        subspaces = Subspaces._make(part[self._row_bands] for part in Subspaces.of(bands))
        centre, twins = len(self._row_bands) // 2, len(self._row_bands) - len(self.scales)
        tuned = Tuned(carrier.manifold, solutions[0].estimate, self._row_scales)
        modelled = tuned.at(_places([each.estimate for each in solutions], carrier.to_array))
        aims, tracked = np.split(modelled, [len(solutions)], axis=2)
        is_aimed = solutions[0].estimate.wanted_track is not None
        known = _carried(aims[..., 0], tracked, solutions[0]) if is_aimed else tracked
        outlying = self._outliers.update(tuned, known, subspaces, lambda: self._grid)

        weights, remarks, models = [], [], []
        for beam, (solution, adoption) in enumerate(zip(solutions, self._adoptions, strict=True)):
            own, doubts = adoption.choose(
                solution, self._outliers, outlying[centre], carrier.to_array
            )
            if own is None:
                known, others = _carried(aims[..., beam], tracked, solution), outlying
            else:
                known = np.concatenate([outlying[..., [own]], tracked], axis=2)
                others = np.delete(outlying, own, axis=2)
            sources, count = np.concatenate([known, others], axis=2), known.shape[2]
            hearing = untangled(hear(sources, subspaces), subspaces, bands.snapshots)
            is_sure = (np.arange(sources.shape[2]) < count) | beats_data(hearing, bands.snapshots)
            w = nulling_weights(hearing, is_sure, subspaces, twins)
            columns = np.arange(count, sources.shape[2])
            columns = columns if own is None else np.insert(columns, own, 0)
            further = self._described(hearing, columns, w, bands, carrier.to_array)
            wanted = {} if own is None else _as_wanted(further, own, hearing, w)
            if solution.estimate.wanted_track is None:
                doubts += doubts_of_aim(hearing, w, own is not None)
            remarks.append(_remarks(further, wanted, doubts, hearing, w))
            weights.append(w[self._own_rows])
            models.append((sources, hearing))
        sources, (_, slopes, powers, _) = models[0]
        spread = slopes[centre] * np.sqrt(SPREAD * powers[centre] * subspaces.noise_powers[centre])
        return Answer(weights, sources[self._own_rows], spread, remarks)

    @cached_property
    def _grid(self) -> Real:
        scene, geometry = self.config.scene, self.geometry
        towards = scene.look_directions()[:, 0]
        return scene.skies(geometry)[0].grid(geometry, geometry.design_acp, towards)

    def _described(
        self, hearing: Hearing, columns: Indices, w: Complex, bands: Bands, to_array: Real | None
    ) -> Further:
        """The outliers, each in the band where it is strongest."""
        if not len(columns):
            return {}
        places, sizes = self._outliers.places, energy(hearing.drawn)
        best = hearing.powers[:, columns].argmax(axis=0), columns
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


def _remarks(
    further: Further, wanted: dict[str, Any], doubts: tuple[str, ...], hearing: Hearing, w: Complex
) -> Remarks:
    between_db, edges_db = loss_between_db(hearing, w), edge_loss_db(hearing, w)
    # Moving sources differ from band to band as well, so the array's own size must be enough.
    spread = len(w) ** 2 * (hearing.powers * energy(hearing.slopes)).sum(axis=1).max()
    if between_db + edges_db > _NOTABLE_LOSS_DB and spread > _HARMLESS_SPREAD:
        doubts += (TOO_FEW if between_db > edges_db else FULL_EDGES,)
    return Remarks(further, wanted, between_db + edges_db, doubts)


def _as_wanted(further: Further, index: int, hearing: Hearing, w: Complex) -> dict[str, Any]:
    """The fields of an `Estimate` for a beam that is on this outlier."""
    further["nulls_db"][index], powers = 0.0, hearing.powers[:, 0] + 1e-30
    return {
        "wanted_deg": float(further["angles_deg"][index]),
        "wanted_elevation_deg": float(further["elevations_deg"][index]),
        "wanted_track": int(further["tracks"][index]),
        "sinr_db": float(10 * np.log10(powers @ powers / (powers @ np.vecdot(w, w).real))),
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
