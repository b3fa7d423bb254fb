"""One Gauss–Newton step towards matched receivers.

In each band, let U span the sources, so that x = U c + r. Receivers that differ by 1 + δ(f) give

    r(f) = P⊥ (δ(f) ∘ U c(f)) + noise,    δ(f) = Φ(f) θ

less whatever a mere turn of U explains. This is linear in θ, and the noise in r is independent of
that in c, so least squares has no bias. A tone says nothing, as it should: δ at one frequency is
only a turn of U. The normal equations are solved by conjugate gradients, and never formed.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from streamproc.arraytypes import Complex, Real

# The band is cut into this many cells, across each of which Φ is taken to be constant.
CELLS = 256

# A direction is a source's if in some cell it stands this far above the noise, or is the
# strongest and stands this far above it over all the cells.
_ABOVE_NOISE, _FAINT = 4.0, 1.3
# A step must explain this many times what it would of noise alone.
_SIGNIFICANT = 2.5
_DYNAMIC_RANGE = 1e-10


def regress_leak(
    spectrum: Complex, bands: int, depth_db: float, basis: Complex, prior: Real, insist: bool
) -> Real | None:
    """The step in θ, (channels, terms), or None if the data ask for none, short of `insist`.

    `spectrum` is (CELLS, bins, channels) and `basis` is Φ, (CELLS, terms). `prior` is the standard
    deviation that is expected of a step in each term.
    """
    bins, channels = spectrum.shape[1:]
    x = spectrum.reshape(bands, -1, bins, channels)
    vectors, c = _sources(x, depth_db)
    if not vectors.size:
        return None
    leak = c @ -vectors.mT[:, None]
    leak += x
    # Noise is seldom white, and what counts is its level where the sources are.
    free = np.maximum(channels - vectors.any(axis=1).sum(axis=1, keepdims=True), 1)
    levels, powers = _energy(leak) / (bins * free), _energy(c)
    noise = np.average(levels + _DYNAMIC_RANGE * powers / bins, weights=powers)
    along = np.vecdot(vectors[:, None], leak.mT @ c.conj())  # Σ (U c)* ∘ r in each cell
    pull = (along.reshape(CELLS, channels).T @ basis.conj()).real

    equations = _NormalEquations(vectors, c.mT @ c.conj(), basis, noise / 2 / prior**2)
    step = equations.solve(pull)
    step -= step.mean(axis=0)  # what all channels share cannot be seen, and would distort the beam
    chance = noise / 2 * equations.freedom
    return step if insist or np.vdot(step, equations.times(step)) > _SIGNIFICANT * chance else None


def _energy(values: Complex) -> Real:
    """In each cell, (bands, cells)."""
    flat = values.reshape(*values.shape[:2], -1)
    return np.asarray(np.vecdot(flat, flat).real)


def _sources(x: Complex, depth_db: float) -> tuple[Complex, Complex]:
    """U, (bands, channels, d), and c, (bands, cells, bins, d). Spare columns are zero.

    A direction is judged in the cell where it is strongest, so that a source with a part of the
    band to itself counts however weak it is. It would else be bent onto a stronger one.
    """
    bands, cells, bins, channels = x.shape
    flat = x.reshape(bands, -1, channels)
    values, vectors = np.linalg.eigh(flat.mT @ flat.conj())
    c = (flat @ vectors.conj()).reshape(x.shape)
    powers = np.vecdot(c.mT, c.mT).real
    # Sampling spreads the noise's eigenvalues, and this one is from their lower end.
    quartile = (channels - 1) // 4
    spread = (1 + np.sqrt(channels / (cells * bins))) ** 2
    noise = np.maximum(values[:, quartile, None], _DYNAMIC_RANGE * values.max()) / cells
    noise = np.maximum(noise, np.partition(powers, quartile)[..., quartile])  # it may be coloured
    floor = np.maximum(powers.max(axis=2) * 10 ** (-depth_db / 10), _ABOVE_NOISE * spread * noise)
    is_source = (powers > floor[..., None]).any(axis=1)
    if bands == 1:  # a faint source shows only in the whole band
        is_source[:, -1] |= values[:, -1] > _FAINT * spread**2 * values[:, quartile]
    used = is_source.any(axis=0)
    mask = is_source[:, None, used]
    return vectors[..., used] * mask, c[..., used] * mask[:, None]


class _NormalEquations:
    def __init__(self, vectors: Complex, scatter: Complex, basis: Complex, stiffness: Real) -> None:
        """`scatter` is Σ c cᴴ in each cell, (bands, cells, d, d)."""
        self._vectors, self._scatter, self._basis = vectors[:, None], scatter, basis.astype(complex)
        self._stiffness = stiffness
        self._whole = np.linalg.pinv(scatter.sum(axis=1, keepdims=True), 1e-13, hermitian=True)
        # Each channel's own equations, as if there were one source, serve as the preconditioner.
        power = (self._vectors @ scatter * self._vectors.conj()).real.sum(axis=3)
        power *= np.maximum(1 - (np.abs(self._vectors) ** 2).sum(axis=3), 1e-6)
        terms = self._basis.reshape(*power.shape[:2], -1)
        means = power.mT @ terms / (power.sum(axis=1)[..., None] + 1e-300)
        products = (self._basis.conj()[:, :, None] * self._basis[:, None]).real.reshape(CELLS, -1)
        own = (power.reshape(CELLS, -1).T @ products).reshape(-1, len(stiffness), len(stiffness))
        weighted = (means * power.sum(axis=1)[..., None]).transpose(1, 2, 0)
        own -= (weighted.conj() @ means.transpose(1, 0, 2)).real
        self._inverse = np.linalg.inv(own + np.diag(stiffness))
        self.freedom = float(np.einsum("mij,mji->", self._inverse, own))
        """How many of the terms the data decide."""

    def times(self, terms: Real) -> Real:
        vectors, scatter = self._vectors, self._scatter
        change = (self._basis @ terms.T).reshape(*scatter.shape[:2], -1, 1)
        leak = (change * vectors) @ scatter
        leak -= leak.sum(axis=1, keepdims=True) @ self._whole @ scatter
        leak -= vectors @ (vectors.conj().mT @ leak)
        by_cell = np.einsum("bcmd,bmd->mbc", leak, vectors[:, 0].conj()).reshape(-1, CELLS)
        return np.asarray((by_cell @ self._basis.conj()).real + self._stiffness * terms)

    def solve(self, pull: Real) -> Real:
        shape, size = pull.shape, (pull.size, pull.size)
        matrix = LinearOperator(size, lambda v: self.times(v.reshape(shape)), dtype=float)
        guess = LinearOperator(size, lambda v: self._inverse @ v.reshape(*shape, 1), dtype=float)
        step, _ = cg(matrix, pull.ravel(), rtol=3e-3, maxiter=30, M=guess)
        return np.asarray(step.reshape(shape))
