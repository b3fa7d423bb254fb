"""Weights for the sub-bands beside the carrier's."""

from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Real
from streamproc.config import Config
from streamproc.methods.wideband.base import Bands, BandSolver
from streamproc.methods.wideband.each_band import EachBand
from streamproc.methods.wideband.shared_tracks import SharedTracks

__all__ = ["BandSolver", "Bands", "band_solver"]


def band_solver(config: Config, geometry: Geometry, scales: Real) -> BandSolver:
    """`scales` is each band's frequency over the carrier."""
    kind = SharedTracks if config.beamformer.method == "shape-fit" else EachBand
    return kind(config, geometry, scales)
