"""Full-wave solutions for an array of parallel half-wave dipoles, by the nec2c program."""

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

    Driving one feed with 1 V while the others are shorted gives one column of Y.
    """
    feeds = [f"EX 0 {tag} {SEGMENTS // 2 + 1} 0 1 0\nXQ" for tag in range(1, len(positions) + 1)]
    return np.linalg.inv(_feed_currents(positions, radius, feeds))


def received(positions: Real, load_ohm: Complex, angles_deg: Real) -> Complex:
    """The loaded feeds' currents, (ports, angles), under plane waves polarised along the wires.

    This is the array's true response: no coupling matrix is involved.
    """
    feed = SEGMENTS // 2 + 1
    loads = [
        f"LD 4 {tag} {feed} {feed} {load.real:.4f} {load.imag:.4f}"
        for tag, load in enumerate(load_ohm, 1)
    ]
    # NEC measures azimuth from +x towards +y.
    waves = [f"EX 1 1 1 0 90 {90 - angle:.5f} 0\nXQ" for angle in angles_deg]
    return _feed_currents(positions, RADIUS_WAVELENGTHS, loads + waves)


def _feed_currents(positions: Real, radius: float, cards: list[str]) -> Complex:
    """(ports, excitations)."""
    if shutil.which("nec2c") is None:
        raise SystemExit("this needs the nec2c program: apt-get install nec2c")
    wires = [
        f"GW {tag} {SEGMENTS} {x:.6f} {y:.6f} -0.25 {x:.6f} {y:.6f} 0.25 {radius:g}"
        for tag, (x, y) in enumerate(positions, 1)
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
