"""Solve the wing at each state with NEC-2, and write the built-in table.

python -m tools.coupling.make_table
"""

import itertools
from pathlib import Path

import numpy as np
from tqdm import tqdm

from streamproc.array.dipoles import dipole_impedance
from streamproc.arraytypes import Complex
from streamproc.tables.builtin import WING, builtin_index
from streamproc.tables.index import Index, State
from tools.coupling import nec

SPACINGS_WAVELENGTHS = np.linspace(0.45, 0.54, 10)
DESCRIPTION = (
    "Simulated, not measured: NEC-2, half-wave dipoles in free space, "
    f"radius {nec.RADIUS_WAVELENGTHS} wavelengths, {nec.SEGMENTS} segments each"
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


def compare_neighbours(z: Complex, formula: Complex) -> str:
    """How neighbours' mutual impedances differ from the formula's, over (states, ports, ports)."""
    ratio = np.diagonal(z, 1, 1, 2) / np.diagonal(formula, 1, 1, 2)
    size, phase = np.abs(ratio), np.angle(ratio, deg=True)
    return (
        f"magnitude x{size.min():.3f} to x{size.max():.3f}, "
        f"phase {phase.min():+.1f} to {phase.max():+.1f} deg"
    )


def main() -> None:
    wing = WING.build()
    index_path = builtin_index(wing)
    index_path.parent.mkdir(parents=True, exist_ok=True)
    states, solved, formula = [], [], []
    for spacings in tqdm(list(itertools.product(SPACINGS_WAVELENGTHS, repeat=2))):
        radii_m = (2 * np.array(spacings) * wing.design_acp).round(6)
        positions = wing.positions(radii_m) / wing.wavelength_m
        name = "r1_{:.0f}mm_r2_{:.0f}mm.s23p".format(*(1e3 * radii_m))
        solved.append(nec.impedance(positions))
        formula.append(dipole_impedance(positions, 1.0))
        write_touchstone(index_path.parent / name, solved[-1], wing.carrier_hz)
        states.append(State(acp=radii_m.tolist(), file=name))
    index_path.write_text(Index(description=DESCRIPTION, state=states).to_toml())

    z = np.array(solved)
    print(f"Largest asymmetry: {np.abs(z - z.mT).max():.3f} ohm")
    print("Neighbours against induced EMF:", compare_neighbours(z, np.array(formula)))
    # The formula assumes sinusoidal currents, which only an infinitely thin wire carries.
    design = wing.positions() / wing.wavelength_m
    for radius in (1e-3, 1e-5, 1e-10):
        thinner, expected = nec.impedance(design, radius), dipole_impedance(design, 1.0)
        print(
            f"  design shape, radius {radius:g}:", compare_neighbours(thinner[None], expected[None])
        )


if __name__ == "__main__":
    main()
