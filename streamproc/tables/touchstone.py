"""The impedance matrix at the carrier, from a Touchstone file of version 1 or 2.

scikit-rf reads the numbers. We use its parser alone, because `skrf.Network(path)` tries to
unpickle the file first, and we give it text that `touchstone_text` has checked and tidied.
"""

import io
from pathlib import Path

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.errors import InputError
from streamproc.tables.network import require_regular
from streamproc.tables.touchstone_text import tidy

# A straight line between points of S that differ by more than this cuts the corner visibly.
_COARSE_STEP = 0.3


def read_touchstone(path: Path, text: str, carrier_hz: float) -> tuple[Complex, list[str]]:
    """Z in ohms, (ports, ports), and any warnings. S is interpolated linearly in frequency."""
    from skrf.io.touchstone import Touchstone
    from skrf.network import s2z, y2s, z2s

    tidied = tidy(text, path.suffix, carrier_hz)
    stream = io.StringIO(tidied.text)
    stream.name = "tidied.ts"
    with np.errstate(all="ignore"):
        parsed = Touchstone(stream)
    values, reference, shares = parsed.s, parsed.z0.astype(complex), tidied.shares
    definition = parsed.s_def or "power"
    vars(parsed).clear()  # it refers to itself, so a table's worth would wait for the collector
    if not np.isfinite(values).all():
        raise InputError("the data at the carrier holds NaN or infinite values")
    if not (np.isfinite(reference).all() and reference.all()):
        raise InputError("a port's reference impedance is zero or not finite")

    if tidied.parameter != "s":
        for matrix in values:
            require_regular(matrix, f"the {tidied.parameter.upper()} matrix")
        # Version 1 stores Z / R and Y · R. (scikit-rf multiplies both by R, so we convert.)
        root = np.sqrt(reference)
        ohm = root[:, :, None] * root[:, None, :] if tidied.normalised else 1.0
        convert, values = (z2s, values * ohm) if tidied.parameter == "z" else (y2s, values / ohm)
        values = convert(values, reference, s_def=definition)

    s = np.tensordot(shares, values, 1)
    require_regular(
        np.eye(len(s), dtype=complex) - s, "a port is open, so there is no impedance matrix: I − S"
    )
    warnings = list(tidied.warnings)
    if (step := np.abs(values[0] - values[-1]).max()) > _COARSE_STEP and shares.min() > 0.01:
        warnings.append(
            f"the sweep is coarse: S changes by {step:.2g} between the points around the carrier"
        )
    return s2z(s[None], (shares @ reference)[None], s_def=definition)[0], warnings
