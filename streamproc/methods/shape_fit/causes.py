"""Why the model fits poorly: the likeliest cause that the data support."""

import numpy as np

from streamproc.methods.base import Observation
from streamproc.methods.shape_fit.view import View
from streamproc.methods.subspace import Subspace

POOR_FIT = "model: poor fit"
_EQUALISE = "see calibrate or receivers.equalise"
DELAYS = f"{POOR_FIT}, likely delays between the channels; {_EQUALISE}"
DELAYS_AND_MULTIPATH = f"{POOR_FIT}, likely multipath, and delays between the channels; {_EQUALISE}"
BANDWIDTH = f"{POOR_FIT}, likely too much bandwidth for the array; see beamformer.subbands or band"
PHASES = f"{POOR_FIT}, likely phases that are not calibrated, or wrong positions; see calibrate"
MULTIPATH = f"{POOR_FIT}, likely multipath, or else wrong coupling, patterns or gains"

# Of the ripple in amplitude that echoes would give: less is not their doing, and more surely is.
_SOME_RIPPLE = 0.5
# In nepers: more than receivers' gains differ by.
_DEEP_RIPPLE = 0.2


def likeliest_cause(
    view: View, observation: Observation, subspace: Subspace, unit: str | None, width: float | None
) -> str:
    """`unit` is from `wrong_unit`. `width` is the bandwidth over the carrier, if delays show."""
    if unit is not None:
        return f"{POOR_FIT}, likely positions {unit}"
    if width is not None and is_too_wide(view, subspace, width):
        return BANDWIDTH
    ripple, of_echoes = _ripple(view, observation, subspace)
    if width is not None:
        return DELAYS_AND_MULTIPATH if ripple > _DEEP_RIPPLE else DELAYS
    return MULTIPATH if ripple > min(_SOME_RIPPLE * of_echoes, _DEEP_RIPPLE) else PHASES


def is_too_wide(view: View, subspace: Subspace, width: float) -> bool:
    """Whether the delay across the aperture can spread the strongest source to above the noise."""
    assert view.fit is not None
    phases = view.model.wavenumber * view.model.positions @ view.fit.sources[:, :3].T
    spread = phases.var(axis=0).max() * width**2 / 12
    return bool(spread * subspace.values[0] > subspace.noise_power)


def _ripple(view: View, observation: Observation, subspace: Subspace) -> tuple[float, float]:
    """How much the amplitude varies over the channels beyond the model, in nepers rms.

    And how much it would if the misfit were echoes, which change amplitudes as much as phases.
    """
    assert view.fit is not None
    heard = np.maximum(observation.covariance.diagonal().real - subspace.noise_power, 1e-12)
    found, modelled = view.responses, observation.manifold.rows(view.fit.sources)
    found = found / np.linalg.norm(found, axis=1, keepdims=True)
    modelled = modelled / (np.linalg.norm(modelled, axis=1, keepdims=True) + 1e-150)
    unmixing = np.linalg.pinv(found.T)
    powers = np.sum(unmixing @ observation.covariance * unmixing.conj(), axis=1).real
    shares, expected = powers / powers.sum(), powers @ np.abs(modelled) ** 2
    is_lit = expected > 0.1 * expected.mean()
    misfits = 1 - np.abs(np.sum(found.conj() * modelled, axis=1)) ** 2
    ripple = np.log(heard[is_lit] / expected[is_lit]).std() / 2
    return float(ripple), float(np.sqrt(max(shares**2 @ misfits, 0.0) / 2))
