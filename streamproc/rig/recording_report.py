"""What `process` found, as one HTML page."""

from matplotlib.figure import Figure

from streamproc.pictures import findings as pictures
from streamproc.recordings import Recording
from streamproc.recordings.findings import wording
from streamproc.recordings.findings.survey import BeamSurvey, Survey
from streamproc.recordings.processing.beam_file import beam_tunings
from streamproc.recordings.sigmf.metadata import format_datetime
from streamproc.recordings.source import is_unix_time
from streamproc.rig.pages import render_page

_CENTRES_SHOWN = 8


def report_html(recording: Recording, survey: Survey, warnings: list[str]) -> str:
    return render_page(
        "recording_report.html.jinja",
        title=recording.name,
        survey=survey,
        warnings=warnings,
        wording=wording,
        pictures={name: _beam_pictures(survey, beam) for name, beam in survey.beams.items()},
        channels=pictures.draw_channels(survey),
        facts=_facts(recording, survey),
    )


def _beam_pictures(survey: Survey, beam: BeamSurvey) -> dict[str, Figure]:
    figures = {"Tracks and state over time": pictures.draw_history(beam, survey.duration_s)}
    if beam.last is not None:
        figures[f"Beam pattern at {beam.last.time_s:.4g} s"] = pictures.draw_pattern(beam.last)
    if survey.input.segments and beam.levels.segments:
        figures["Spectra before and after"] = pictures.draw_spectra(survey, beam)
    return figures


def _facts(recording: Recording, survey: Survey) -> dict[str, str]:
    config, start_ns = survey.config, recording.span_ns[0]
    centres_hz = list(dict.fromkeys(hz for _, hz in beam_tunings(recording.tunings, config)))
    centres = ", ".join(f"{hz / 1e6:.9g}" for hz in centres_hz[:_CENTRES_SHOWN])
    facts = {
        "Start": format_datetime(start_ns) if is_unix_time(start_ns) else "",
        "Length": f"{survey.snapshots} snapshots over {survey.duration_s:.4g} s",
        "Gaps": str(survey.gaps),
        "Sample rate": f"{recording.sample_rate_hz:.9g} Hz",
        "Carrier": f"{config.array.carrier_hz / 1e6:.9g} MHz",
        "Beam's centre": centres + ", …" * (len(centres_hz) > _CENTRES_SHOWN) + " MHz",
        "Look direction": f"{config.scene.look_deg:g}° ± {config.scene.look_error_deg:g}°",
        "Method": config.beamformer.method,
        "Calibration": str(config.receivers.calibration or "none"),
        "Coupling table": config.coupling.table,
        "Files read": ", ".join(dict.fromkeys(path.name for path in recording.files)),
    }
    return {name: value for name, value in facts.items() if value}
