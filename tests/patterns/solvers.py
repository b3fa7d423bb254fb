"""Stand-ins for the solvers: a made-up antenna, written out in each format."""

import numpy as np

CARRIER_HZ = 5e9
K = 2 * np.pi * CARRIER_HZ / 299_792_458
THETA, PHI = np.arange(0, 181, 10), np.arange(0, 361, 10)


def basis(theta_deg, phi_deg):
    t, p = np.radians(theta_deg), np.radians(phi_deg)
    u = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    theta = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1)
    return u, theta, np.cross(u, theta)


def antenna(at_m=(0, 0, 0), moment=(1, 0.3j, 0.1), faces=(0, 0, 1), gain=1):
    """The far field, u -> E, of a short dipole that leans towards `faces`."""

    def field(u):
        size = gain * (1.2 + u @ faces) * np.exp(1j * K * u @ np.array(at_m))
        return size[..., None] * (moment - (u @ moment)[..., None] * u)

    return field


def sampled(field, theta=THETA, phi=PHI, phi_fastest=False):
    t, p = (a.ravel() for a in np.meshgrid(theta, phi, indexing="ij" if phi_fastest else "xy"))
    u, along_theta, along_phi = basis(t, p)
    return t, p, (field(u) * along_theta).sum(-1), (field(u) * along_phi).sum(-1)


def rows(*columns, between="  "):
    parts = [part for c in columns for part in ([c.real, c.imag] if c.dtype == complex else [c])]
    return "".join(between.join(f"{v:.7e}" for v in row) + "\n" for row in np.transpose(parts))


def ffd(field, theta=THETA, phi=PHI, frequencies=(CARRIER_HZ,), between=" "):
    text = "".join(between.join(map(str, (a[0], a[-1], len(a)))) + "\n" for a in (theta, phi))
    _, _, e_theta, e_phi = sampled(field, theta, phi, phi_fastest=True)
    if not frequencies:
        return text + rows(e_theta, e_phi, between=between)
    text += f"Frequencies {len(frequencies)}\n"
    for hz in frequencies:
        text += f"Frequency {hz:.6e}\n" + rows(e_theta * hz / CARRIER_HZ, e_phi)
    return text


def ffs(field, frequencies=(4e9, CARRIER_HZ), x="1 0 0"):
    text = (
        "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
        f"// #Frequencies\n{len(frequencies)} \n\n// Position\n0.1 0 0 \n\n// zAxis\n0 0 1 \n\n"
        f"// xAxis\n{x} \n\n// Radiated/Accepted/Stimulated Power , Frequency \n"
    )
    text += "".join(f"0.3 \n0.4 \n0.5 \n{hz:e} \n\n" for hz in frequencies)
    t, p, e_theta, e_phi = sampled(field)
    for hz in frequencies:
        text += f"\n// >> Total #phi samples, total #theta samples\n{len(PHI)} {len(THETA)}\n\n"
        text += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi): \n"
        text += rows(p, t, e_theta * hz / CARRIER_HZ, e_phi)
    return text


def cst_ascii(field, names=("Theta", "Phi"), unit="V", theta=THETA, phi=PHI[:-1]):
    t, p, a, b = sampled(field, theta, phi)
    angles, cos, sin = ("Theta", "Phi"), np.cos(np.radians(p)), np.sin(np.radians(p))
    if names[0] == "Horiz":
        a, b = a * cos - b * sin, a * sin + b * cos
    elif names[0] == "Left":
        a, b = (a - 1j * b) / 2**0.5, (a + 1j * b) / 2**0.5
    elif names[0] == "Azimu":
        angles, t = ("Elev.", "Azim."), t - 90
        up, level = np.sin(np.radians(t)), np.cos(np.radians(t))
        e = field(np.c_[level * sin, up, level * cos])
        a, b = (e * np.c_[cos, 0 * t, -sin]).sum(1), (e * np.c_[-up * sin, level, -up * cos]).sum(1)
    size = {"V": abs, "": lambda e: abs(e) ** 2, "dBi": lambda e: 20 * np.log10(abs(e) + 1e-9)}[
        unit
    ]
    head = f"{angles[0]:5} [deg.]  {angles[1]:5} [deg.]  Abs(V   )[{unit:6}]  "
    head += "".join(f"Abs({name:5})[{unit:6}]  Phase({name:5})[deg.]  " for name in names)
    parts = [part for e in (a, b) for part in (size(e), np.angle(e, deg=True) % 360)]
    return f"{head}Ax.Ratio[      ]\n{'-' * 150}\n" + rows(t, p, 0 * t, *parts, 0 * t)


def ffe(*fields, theta=THETA, phi=PHI):
    text = "##File Type: Far field\n##File Format: 6\n** a comment\n"
    cut = (fields[0], [90], phi)
    for field, thetas, phis in [cut, *((field, theta, phi) for field in fields)]:
        text += (
            "\n#Request Name: FarField1\n#Frequency: 5.00000000E+9\n#Coordinate System: Spherical\n"
            f"#No. of Theta Samples: {len(thetas)}\n#No. of Phi Samples: {len(phis)}\n"
            '#No. of Header Lines: 1\n#  "Theta"  "Phi"  "Re(Etheta)" "Im(Etheta)""Re(Ephi)"'
            '"Im(Ephi)""Gain(Total)"\n'
        )
        t, p, e_theta, e_phi = sampled(field, thetas, phis)
        text += rows(t, p, e_theta, e_phi, 0 * t - 1000)
    return text


def nec(field):
    text = f"  DATA CARD No:   3 RP   0    {len(THETA)}    {len(PHI)}  1010  0.00000E+00\n"
    text += "   FREQUENCY : 5.0000E+03 MHz\n\n ---------- RADIATION PATTERNS -----------\n\n"
    text += " ---- ANGLES -----\n  THETA      PHI\n DEGREES   DEGREES\n"
    for t, p, *parts in zip(*sampled(field), strict=True):
        text += f"{t:8.2f}{p:10.2f}  -999.99-999.99  1.90  0.0000  0.00 {'LINEAR' if t else ''}"
        text += "".join(f" {abs(e):.4E}{np.angle(e, deg=True):10.2f}" for e in parts) + "\n"
    return text + "  DATA CARD No:   4 EN   0     0\n"


def anywhere(count=300):
    u = np.random.default_rng(1).standard_normal((count, 3))
    return u / np.linalg.norm(u, axis=1, keepdims=True)
