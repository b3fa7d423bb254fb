"""The sources of one covariance: fitted, separated and matched to their tracks."""

from typing import NamedTuple

from streamproc.array.model import ArrayModel, Parameters
from streamproc.arraytypes import Complex, Real
from streamproc.methods.shape_fit.fitting import Fit
from streamproc.methods.shape_fit.labels import Labelling
from streamproc.tracks.track import Now, Track


class View(NamedTuple):
    """It may stand for several updates of a steady scene."""

    model: ArrayModel
    parameters: Parameters
    """The fit's or, without one, the last that are known."""
    now: Now
    tracks: list[Track]
    """Those that are heard. Their `sources` are rows of the fit."""
    responses: Complex
    """As separated, (d, M)."""
    fit: Fit | None = None
    """None if no source stands above the noise."""
    labellings: tuple[Labelling, ...] = ()
    """One for each beam, if there is a fit."""
    acp: Real | None = None
    mismatch: float = 0.0
    """The worst source's, beyond what sampling noise could pass for."""
    trusts_attitude: bool = True
