"""One fit of sources, shape and gains, made at the carrier, serves every band.

A band's own covariance says where the power is, including that of emitters which only it hears.
But minimising that alone would cancel a little of the wanted signal with whatever chance has
correlated with it. So each band is also told to null the known interferers outright. Their
responses are the model's at that band's frequency, drawn into the band's signal subspace.

There are B bands, M channels and d sources. Responses are columns.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamproc.array.geometry import directions, sources_at
from streamproc.array.model import FIXED, responses
from streamproc.arraytypes import Complex, Real
from streamproc.messages.results import Estimate
from streamproc.methods.base import Observation, Solution, mvdr
from streamproc.methods.subspace import split
from streamproc.methods.wideband.base import Answer, Bands, BandSolver

# A known interferer counts this many times its power.
_EMPHASIS = 100.0
# A response with more than this share outside a band's signal subspace is not heard there.
_UNHEARD = 0.1
# The variance of frequency within a band, in spacings squared.
_SPREAD = 0.1
# A source that the carrier's weights pass with this gain is the wanted one, or as good as.
_PASSED = 0.5


class SharedTracks(BandSolver):
    def solve(self, bands: Bands, carrier: Observation, solutions: Sequence[Solution]) -> Answer:
        basis, excess = _subspaces(bands)
        weights, sources = [], None
        for solution in solutions:
            sources = self._carried(carrier, solution)
            weights.append(_weights(sources, basis, excess))
        return Answer(weights, sources)

    def _carried(self, carrier: Observation, solution: Solution) -> Complex:
        """The wanted response and then the interferers', in every band, (B, M, d)."""
        modelled = self._modelled(carrier, solution.estimate)
        centre, wanted = modelled[len(modelled) // 2], solution.response
        # The carrier's weights know better than the model what tells an interferer from the wanted.
        passed = mvdr(solution.unwanted, wanted).conj() @ centre
        sizes = np.linalg.norm(centre, axis=0) / np.linalg.norm(wanted)
        known = np.flatnonzero(np.abs(passed[1:]) < _PASSED * sizes[1:]) + 1
        own = modelled[..., 0] * (
            np.vdot(centre[:, 0], wanted) / np.vdot(centre[:, 0], centre[:, 0])
        )
        turn = np.exp(1j * np.angle(modelled[..., 0] * centre[:, 0].conj()))
        own = (own + (wanted - own[len(own) // 2]) * turn)[..., None]
        return np.concatenate([own, modelled[..., known] - own * passed[known]], axis=2)

    def _modelled(self, carrier: Observation, estimate: Estimate) -> Complex:
        """For the beam's direction and then for every source, (B, M, 1 + sources)."""
        manifold = carrier.manifold
        if estimate.acp is not None:
            manifold = replace(manifold, acp=estimate.acp)
        parameters = manifold.nominal(_places(estimate, carrier.to_array))
        if estimate.gains is not None:
            parameters = parameters._replace(gains=estimate.gains)
        model = manifold.model()
        tuned = (model._replace(wavenumber=model.wavenumber * scale) for scale in self.scales)
        return np.array([responses(each, parameters, FIXED) for each in tuned]).mT


def _places(estimate: Estimate, to_array: Real | None) -> Real:
    """Rows of [u, 1 / range] in the array's axes: the beam's, and then each source's."""
    azimuths = np.zeros(0) if estimate.angles_deg is None else estimate.angles_deg
    elevations, ranges = estimate.elevations_deg, estimate.ranges_m
    elevations = np.zeros(len(azimuths)) if elevations is None else elevations
    ranges = np.full(len(azimuths), np.inf) if ranges is None else ranges
    u = directions(
        np.append(estimate.wanted_deg or 0.0, azimuths),
        np.append(estimate.wanted_elevation_deg or 0.0, elevations),
    )
    own_range = ranges[u[:, 0] @ u[:, 1:] > 1 - 1e-9].min(initial=np.inf)
    return sources_at(u if to_array is None else to_array @ u, np.append(own_range, ranges))


def _subspaces(bands: Bands) -> tuple[Complex, Real]:
    """Each band's eigenvectors, (B, M, n), and their power over its noise, padded with zeros."""
    found = [split(covariance, bands.snapshots) for covariance in bands.covariances]
    most = max(each.count for each in found)
    basis = np.zeros((*bands.covariances.shape[:2], most), dtype=complex)
    excess = np.zeros((len(found), most))
    for band, each in enumerate(found):
        basis[band, :, : each.count] = each.vectors[: each.count].T
        excess[band, : each.count] = each.values[: each.count] / each.noise_power - 1
    return basis, excess


def _weights(sources: Complex, basis: Complex, excess: Real) -> Complex:
    """(B, M). Powers are in units of each band's noise."""
    sizes = _energy(sources)
    gram = sources.conj().mT @ sources + 1e-9 * sizes[:, None] * np.eye(sizes.shape[1])
    unmixing = np.linalg.solve(gram, sources.conj().mT)
    powers = (np.abs(unmixing @ basis) ** 2 @ excess[..., None])[..., 0]
    outside = sources - basis @ (basis.conj().mT @ sources)
    heard = 1 / (1 + (_energy(outside) / sizes / _UNHEARD) ** 4)
    heard *= 1 - 1 / (1 + (powers * sizes / 10) ** 2)  # a faint source is better known by the model
    drawn = sources - heard[:, None] * outside

    # Within a band each source spreads a little. Interpolation nulls that, so the band need not.
    slopes = np.gradient(sources, axis=0)
    slopes -= sources @ (unmixing @ slopes)
    strengths = np.hstack(
        [excess, _EMPHASIS * (powers * heard)[:, 1:], _EMPHASIS * _SPREAD * powers]
    )
    columns = np.concatenate([basis, drawn[..., 1:], slopes], axis=2) * np.sqrt(strengths)[:, None]
    # (I + C Cᴴ)⁻¹ r, by way of the few columns.
    wanted, inner = drawn[..., :1], columns.conj().mT @ columns + np.eye(columns.shape[2])
    w = wanted - columns @ np.linalg.solve(inner, columns.conj().mT @ wanted)
    return np.asarray(w / (wanted.conj().mT @ w))[..., 0]


def _energy(columns: Complex) -> Real:
    return np.asarray((columns.real**2 + columns.imag**2).sum(axis=1))
