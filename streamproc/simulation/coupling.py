"""The true coupling, computed at the true shape and apart from the processor's lookup."""

from collections.abc import Callable

import numpy as np

from streamproc.array.coupling import coupling_from_impedance
from streamproc.array.dipoles import dipole_impedance
from streamproc.array.geometry import Geometry
from streamproc.arraytypes import Complex, Real
from streamproc.config.coupling import CouplingConfig

TrueCoupling = Callable[[Real], Complex]
"""From ACPs to C, (elements, elements)."""


def true_coupling(truth: str, geometry: Geometry) -> TrueCoupling:
    """The model that a scenario's `coupling.truth` names. Raises `InputError`."""
    if truth == "none":
        identity = np.eye(geometry.channels, dtype=complex)
        return lambda _: identity
    if truth == "dipoles":
        return lambda acp: coupling_from_impedance(
            dipole_impedance(geometry.positions(acp), geometry.wavelength_m)
        )
    from streamproc.tables import open_lookup  # slow to import, and seldom needed

    lookup = open_lookup(CouplingConfig(table=truth, lookup="interpolate", hysteresis=0), geometry)
    return lambda acp: lookup.at(acp).matrix
