"""Compiling the kernels that follow the fit, without compiling the fit."""

import numpy as np

from streamproc.array.model import Parameters
from streamproc.methods.shape_fit.faint import scan_faint
from streamproc.methods.shape_fit.fitting import Fit
from streamproc.methods.shape_fit.separation import Spectrum, separate


def rehearse_after_fit() -> None:
    """Call them for one source on one channel: only the arguments' types matter."""
    real, matrix = np.ones(1), np.ones((1, 1), dtype=complex)
    sources = np.ones((1, 4))
    parameters = Parameters(sources, real[:0], matrix[0], 0.0)
    fit = Fit(parameters, sources, matrix, real, real, matrix, matrix, 0.0)
    separate(fit, Spectrum(matrix, real, 1.0, 1.0), matrix[:0])
    scan_faint(matrix, real, matrix, matrix, real, 1.0)
