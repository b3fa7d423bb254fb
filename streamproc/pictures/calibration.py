"""A calibration at a glance: each channel's delay and ripple, and what is left after them."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from streamproc.receivers.responses import DB_PER_NEPER
from streamproc.recordings.calibrating import Calibrated


def draw_calibration(result: Calibrated, rate_hz: float) -> Figure:
    figure = Figure(figsize=(11, 7.2), dpi=100, layout="constrained")
    (delay, depth), (gain, phase) = figure.subplots(2, 2)
    measured, channels = result.measurement, result.channels
    colours = colormaps["turbo"](np.linspace(0.05, 0.95, len(channels)))

    delay.bar(channels, result.responses.delays, color=colours)
    delay.axhline(0, color="black", linewidth=0.6)
    delay.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = "Delay" if measured.has_delays else "Delay: the signal is too narrow to show it"
    delay.set(title=title, xlabel="channel", ylabel="samples late")

    fine = np.linspace(measured.cycles[0], measured.cycles[-1], 400)
    fitted = result.responses.log_ripple(fine)
    points = result.responses.log_ripple(measured.cycles) + measured.errors
    for axes, part, scale in ((gain, np.real, DB_PER_NEPER), (phase, np.imag, 180 / np.pi)):
        axes.set_prop_cycle(color=colours)
        axes.plot(fine * rate_hz, scale * part(fitted), linewidth=1)
        axes.plot(measured.cycles * rate_hz, scale * part(points), ".", markersize=2.5)
    gain.set(title="Ripple in gain: measured and fitted", ylabel="dB")
    phase.set(title="Ripple in phase, beyond the delay", ylabel="degrees")

    left_db = 10 * np.log10((np.abs(measured.errors) ** 2).mean(axis=1) + 1e-12)
    depth.plot(
        measured.cycles * rate_hz,
        left_db,
        ".",
        color="#1f5f96",
        label="measured, with its own noise",
    )
    levels = {"gain and phase alone": result.flat_null_depth_db}
    if not result.calibration.responses.is_flat:
        levels["this calibration"] = result.null_depth_db
    for (name, level_db), colour in zip(levels.items(), ("crimson", "black"), strict=False):
        depth.axhline(-level_db, color=colour, linestyle="--", label=f"{name}: {level_db:.0f} dB")
    depth.set(title="Mismatch between channels: the deepest null", ylabel="dB")
    depth.legend(loc="center right")
    for axes in (depth, gain, phase):
        axes.set(xlim=(-rate_hz / 2, rate_hz / 2), xlabel="from the centre of the band")
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.grid(alpha=0.3)
    return figure
