"""Weights for the time that a search takes: all is nulled but the last wanted response."""

from dataclasses import replace

import numpy as np

from streamproc.methods.base import Solution
from streamproc.methods.shape_fit.beam import low_rank_mvdr
from streamproc.methods.subspace import Subspace

SEARCHING = "model: searching for the sources"

# The share of the wanted response that must lie among the sources for it to be one of them.
_STILL_HEARD = 0.9


def stopgap(last: Solution, subspace: Subspace) -> Solution:
    vectors, response, noise_power = subspace.vectors, last.response, subspace.noise_power
    amplitudes = np.sqrt(subspace.values[: subspace.count] / noise_power - 1)
    rows, along = vectors * amplitudes[:, None], vectors.conj() @ response
    if np.vdot(along, along).real > _STILL_HEARD * np.vdot(response, response).real:
        # Take out as much of the wanted source as the covariance can hold.
        whitened = along / amplitudes
        whitened /= np.linalg.norm(whitened)
        rows = rows - np.outer(whitened.conj(), whitened @ rows)
    w, _, unwanted = low_rank_mvdr(rows, response, noise_power)
    estimate = replace(last.estimate, sinr_db=None, nulls_db=None, noise_power=noise_power)
    reasons = (*last.reasons, SEARCHING)
    return Solution(response, unwanted, estimate, reasons, solved=(response, unwanted, w))
