"""Solve the wing at each state with NEC-2, and write the built-in table.

python -m tools.coupling.make_table
"""

import itertools
from pathlib import Path

import numpy as np
from tqdm import tqdm

from streamproc.arraytypes import Complex
from streamproc.tables.builtin import WING, builtin_index
from streamproc.tables.index import Index, State
from tools.coupling import nec

SPACINGS_WAVELENGTHS = np.linspace(0.45, 0.54, 10)
DESCRIPTION = (
    "Simulated, not measured: NEC-2, half-wave dipoles in free space, "
    f"radius {nec.RADIUS_WAVELENGTHS} wavelengths, {nec.SEGMENTS} segments each, "
    "feed gaps de-embedded"
)


def write_touchstone(path: Path, z: Complex, carrier_hz: float) -> None:
    """Write the lower triangle of `z`, whose asymmetry is only the solver's rounding."""
    z = (z + z.T) / 2
    rows = (" ".join(f"{v.real:.3f} {v.imag:.3f}" for v in z[i, : i + 1]) for i in range(len(z)))
    header = (
        f"! {DESCRIPTION}\n[Version] 2.0\n# GHz Z RI R 50\n[Number of Ports] {len(z)}\n"
        "[Number of Frequencies] 1\n[Matrix Format] Lower\n[Network Data]\n"
    )
    path.write_text(f"{header}{carrier_hz / 1e9:g} " + "\n".join(rows) + "\n[End]\n")


def main() -> None:
    wing = WING.build()
    index_path = builtin_index(wing)
    index_path.parent.mkdir(parents=True, exist_ok=True)
    states = []
    for spacings in tqdm(list(itertools.product(SPACINGS_WAVELENGTHS, repeat=2))):
        radii_m = (2 * np.array(spacings) * wing.design_acp).round(6)
        positions = wing.positions(radii_m) / wing.wavelength_m
        name = "r1_{:.0f}mm_r2_{:.0f}mm.s23p".format(*(1e3 * radii_m))
        write_touchstone(index_path.parent / name, nec.impedance(positions), wing.carrier_hz)
        states.append(State(acp=radii_m.tolist(), file=name))
    index_path.write_text(Index(description=DESCRIPTION, state=states).to_toml())


if __name__ == "__main__":
    main()
