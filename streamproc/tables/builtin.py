"""The table that ships with the package, and the one array that it describes."""

from pathlib import Path

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.config.array import ArrayConfig
from streamproc.errors import InputError
from streamproc.tables.index import INDEX_NAME

WING = ArrayConfig(
    carrier_hz=5e9,
    sample_rate_hz=1e6,
    elements=(9, 13),
    design_radii_m=(0.5, 1.0),
    acp_error_m=(0.015, 0.020),
)


def builtin_index(geometry: Geometry) -> Path:
    """The built-in table's index. Refuses any array but `WING`."""
    wing = WING.build()
    if not (
        geometry.basis_m.shape == wing.basis_m.shape
        and np.isclose(geometry.carrier_hz, wing.carrier_hz, rtol=1e-6)
        and np.allclose(geometry.basis_m, wing.basis_m, atol=1e-5)
        and np.allclose(geometry.base_m, geometry.base_m[0], atol=1e-5)
    ):
        raise InputError(
            'coupling.table: "builtin" was made for the 5 GHz two-ring wing with elements = '
            '[9, 13] and design_radii_m = [0.5, 1.0], not for this array; use "none", or make '
            "a table with `streamproc mcm build`"
        )
    package = Path(__file__).parent.parent
    # Inside the package when installed from a wheel, beside it in a checkout.
    root = package if (package / "mcm_tables").is_dir() else package.parent
    return root / "mcm_tables" / "wing" / INDEX_NAME
