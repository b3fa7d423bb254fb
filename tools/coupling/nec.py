"""Full-wave solutions for an array of parallel half-wave dipoles, by the nec2c program."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from streamproc.arraytypes import Complex, Real

SEGMENTS = 15  # odd, so that one segment lies at the feed
RADIUS_WAVELENGTHS = 1e-3
# The wires are perfect conductors, so only sizes in wavelengths matter. NEC-2 takes light to
# travel at 299.8 m/µs, which makes its wavelength one metre at this frequency.
_FREQUENCY_MHZ = 299.8


def impedance(positions: Real, radius: float = RADIUS_WAVELENGTHS) -> Complex:
    """Z in ohms, (ports, ports), for dipoles at `positions` (ports, 2); lengths in wavelengths.

    The feed gaps' capacitance is de-embedded. The formula for C takes an open element to be
    invisible to its neighbours, but with that capacitance across it, it carries current.
    """
    gaps: Complex = 1j * gap_susceptance(radius) * np.eye(len(positions))
    return np.linalg.inv(admittance(positions, radius) - gaps)


def admittance(positions: Real, radius: float = RADIUS_WAVELENGTHS) -> Complex:
    """Y in siemens as solved: driving one feed with 1 V, the others shorted, gives a column."""
    feeds = [f"EX 0 {tag} {SEGMENTS // 2 + 1} 0 1 0\nXQ" for tag in range(1, len(positions) + 1)]
    return _feed_currents(positions, radius, feeds)


@functools.cache
def gap_susceptance(radius: float = RADIUS_WAVELENGTHS) -> float:
    """B in siemens, such that without it a dipole is unchanged by an open one λ/2 away.

    That is (Y₁₁ − jB) − Y₁₂² / (Y₁₁ − jB) = Y₀ − jB, where Y₀ is the lone dipole's.
    """
    alone = admittance(np.zeros((1, 2)), radius)[0, 0]
    own, mutual = admittance(np.array([[0.0, 0.0], [0.5, 0.0]]), radius)[0]
    return float((own - mutual**2 / (own - alone)).imag)


def received(positions: Real, angles_deg: Real) -> Complex:
    """The currents in the receivers, (ports, angles), under plane waves polarised along the wires.

    This is the array's true response: no coupling matrix is involved. Each receiver is matched
    to a lone dipole, and the currents are scaled so that a lone dipole's has magnitude 1.
    """
    lone, feed = np.zeros((1, 2)), SEGMENTS // 2 + 1
    load = 1 / admittance(lone)[0, 0].conjugate()
    loads = [
        f"LD 4 {tag} {feed} {feed} {load.real:.4f} {load.imag:.4f}"
        for tag in range(1, len(positions) + 1)
    ]
    # NEC measures azimuth from +x towards +y.
    waves = [f"EX 1 1 1 0 90 {90 - angle:.5f} 0\nXQ" for angle in angles_deg]
    unit = abs(complex(_feed_currents(lone, RADIUS_WAVELENGTHS, [loads[0], waves[0]])[0, 0]))
    return _feed_currents(positions, RADIUS_WAVELENGTHS, loads + waves) / unit


def unexplained(model: Complex, truth: Complex) -> Real:
    """For each column, the share of `truth`'s power that no multiple of `model` accounts for."""
    overlap = np.abs(np.sum(model.conj() * truth, axis=0))
    norms = np.linalg.norm(model, axis=0) * np.linalg.norm(truth, axis=0)
    shares: Real = 1 - (overlap / norms) ** 2
    return shares


def _feed_currents(positions: Real, radius: float, cards: list[str]) -> Complex:
    """(ports, excitations)."""
    if shutil.which("nec2c") is None:
        raise SystemExit("this needs the nec2c program: apt-get install nec2c")
    wires = [
        f"GW {tag} {SEGMENTS} {x:.6f} {y:.6f} -0.25 {x:.6f} {y:.6f} 0.25 {radius:g}"
        for tag, (x, y, *_) in enumerate(positions, 1)
    ]
    deck = ["CE", *wires, "GE 0", f"FR 0 1 0 0 {_FREQUENCY_MHZ} 0", *cards, "EN\n"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "array.nec").write_text("\n".join(deck))
        subprocess.run(["nec2c", "-i", "array.nec", "-o", "array.out"], cwd=folder, check=True)
        report = Path(folder, "array.out").read_text()
    currents = []
    for listing in report.split("CURRENTS AND LOCATION")[1:]:
        rows = [row for line in listing.splitlines() if (row := line.split()) and row[0].isdigit()]
        at_feeds = rows[SEGMENTS // 2 : SEGMENTS * len(positions) : SEGMENTS]
        currents.append([complex(float(row[-4]), float(row[-3])) for row in at_feeds])
    return np.array(currents).T
