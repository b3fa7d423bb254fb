"""Compare NEC-2 with the induced-EMF formula, and C with the currents that the wing receives.

python -m tools.coupling.cross_check
"""

import numpy as np

from streamproc.array.coupling import coupling_from_impedance
from streamproc.array.dipoles import dipole_impedance
from streamproc.arraytypes import Complex
from streamproc.tables import open_table
from streamproc.tables.builtin import WING
from tools.coupling import nec

ANGLES_DEG = np.array([0.0, 20.0, 60.0])


def compare_neighbours(z: Complex, formula: Complex) -> str:
    """Neighbours' mutual impedances over the formula's, as table cells, for (..., ports, ports)."""
    ratio = np.diagonal(z, 1, -2, -1) / np.diagonal(formula, 1, -2, -1)
    size, phase = np.abs(ratio), np.angle(ratio, deg=True)
    return f"{size.min():.3f} to {size.max():.3f} | {phase.min():+.1f}° to {phase.max():+.1f}°"


def main() -> None:
    wing = WING.build()
    states = [wing.positions(acp) for acp in open_table("builtin", wing).table.acps]
    shapes = np.array(states) / wing.wavelength_m
    design = wing.positions() / wing.wavelength_m
    formula = np.array([dipole_impedance(shape, 1.0) for shape in shapes])

    print("| NEC-2 over induced EMF | Magnitude | Phase |\n|---|---|---|")
    solved = np.array([nec.impedance(shape) for shape in shapes])
    print(f"| All states | {compare_neighbours(solved, formula)} |")
    solved = np.linalg.inv([nec.admittance(shape) for shape in shapes])
    print(f"| All states, gaps left in | {compare_neighbours(solved, formula)} |")
    for radius in (1e-5, 1e-10):
        cells = compare_neighbours(nec.impedance(design, radius), dipole_impedance(design, 1.0))
        print(f"| Design shape, wire radius {radius:g} λ | {cells} |")

    print(f"\nThe gap's susceptance is {1e3 * nec.gap_susceptance():.2f} mS.\n")
    print("| Response error, dB |", *(f"{angle:g}° |" for angle in ANGLES_DEG))
    print("|---" * (1 + len(ANGLES_DEG)) + "|")
    truth, steering = nec.received(design, ANGLES_DEG), wing.steering(ANGLES_DEG)
    for name, matrix in {
        "C = I": np.eye(wing.channels),
        "NEC-2, gaps left in": coupling_from_impedance(np.linalg.inv(nec.admittance(design))),
        "NEC-2, as shipped": coupling_from_impedance(nec.impedance(design)),
        "Induced EMF": coupling_from_impedance(dipole_impedance(design, 1.0)),
    }.items():
        errors_db = 10 * np.log10(nec.unexplained(matrix @ steering, truth))
        print(f"| {name} |", *(f"{error:.0f} |" for error in errors_db))


if __name__ == "__main__":
    main()
