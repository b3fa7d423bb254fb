"""The parts of the page that show directions, by the daemon's own model of the array."""

import base64
from dataclasses import replace
from typing import Any

import numpy as np

from streamproc.array.geometry import Geometry, directions, wrap_deg
from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Real
from streamproc.config import Config
from streamproc.messages.results import Estimate, Weights
from streamproc.pictures import views
from streamproc.rig.monitor import curves
from streamproc.telemetry.rotations import Rotation
from streamproc.transport.client import DaemonView

Fields = dict[str, Any]

_MAP_COLUMNS, _MAP_ROWS = 144, 60
_MAP_DEPTH_DB = 50


def describe_angles(
    config: Config, geometry: Geometry, weights: Weights, view: DaemonView, scene: Fields
) -> Fields:
    """`scene` is the daemon's, which may have been steered since it read `config`."""
    estimate, manifold = weights.estimate, _believed(geometry, view, weights.estimate)
    to_array = _to_array(weights.attitude_deg, config.array.mounting_deg)
    look = scene["look_deg"], scene.get("look_elevation_deg", 0.0)
    found_deg, elevations_deg, ranges_m = places = _places(estimate)
    span_deg = views.azimuth_span(
        geometry, to_array, directions(*look), found_deg, scene["search_deg"]
    )
    found_deg = views.within(found_deg, span_deg)
    grid_deg = curves.angle_grid(geometry, span_deg, found_deg)
    through = places if len(found_deg) else np.array([[*look, np.inf]]).T
    cut = views.cut_through(grid_deg, *through)
    responses = manifold.response(grid_deg, *cut, to_array=to_array)
    gains_db = curves.pattern_db(view.w, manifold.response(*places, to_array=to_array))
    sources = [
        source | {"deg": deg, "gain_db": gain_db}
        for source, deg, gain_db in zip(describe_sources(weights), found_deg, gains_db, strict=True)
    ]
    shown = {
        "deg": grid_deg.round(3),
        "pattern_db": curves.pattern_db(view.w, responses).round(2),
        "spectrum_db": curves.spectrum_db(view, responses).round(2),
        "is_level": np.all(np.abs(cut[0]) < 0.05) and np.all(np.isinf(ranges_m)),
        "look_deg": views.within(look[0], span_deg),
        "look_elevation_deg": look[1],
        "sources": sorted(sources, key=lambda source: source["deg"]),
    }
    if views.has_sky_map(geometry):
        up_deg = views.elevation_span(geometry, to_array, np.append(elevations_deg, look[1]))
        shown["map"] = _sky_map(manifold, view, to_array, span_deg, up_deg)
    return shown


def describe_sources(weights: Weights) -> list[Fields]:
    """What is estimated of each source, and which beam is on it."""
    estimate = weights.estimate
    columns = {
        "deg": estimate.angles_deg,
        "elevation_deg": estimate.elevations_deg,
        "range_m": estimate.ranges_m,
        "power_db": estimate.powers_db,
        "rate_deg_s": estimate.rates_deg_s,
        "track": estimate.tracks,
    }
    wanted = _wanted(estimate, estimate)
    beams = {_wanted(estimate, beam.estimate): name for name, beam in weights.beams.items()}
    return [
        {key: values[index] for key, values in columns.items() if values is not None}
        | {"is_wanted": index == wanted, "beam": beams.get(index)}
        for index in range(_places(estimate).shape[1])
    ]


def _wanted(sources: Estimate, beam: Estimate) -> int | None:
    """Which of the sources a beam is on."""
    if sources.tracks is not None:
        is_on = sources.tracks == beam.wanted_track
    elif sources.angles_deg is not None and beam.wanted_deg is not None:
        is_on = np.abs(wrap_deg(sources.angles_deg - beam.wanted_deg)) < 1e-6
    else:
        return None
    return int(is_on.argmax()) if is_on.any() else None


def _places(estimate: Estimate) -> Real:
    """Rows of azimuth, elevation and range, (3, sources)."""
    if estimate.angles_deg is None:
        return np.zeros((3, 0))
    elevations_deg = 0.0 if estimate.elevations_deg is None else estimate.elevations_deg
    ranges_m = np.inf if estimate.ranges_m is None else estimate.ranges_m
    return np.array(np.broadcast_arrays(estimate.angles_deg, elevations_deg, ranges_m))


def _believed(geometry: Geometry, view: DaemonView, estimate: Estimate) -> Manifold:
    if exponent := getattr(estimate, "cosine_exponent", None):
        geometry = replace(geometry, cosine_exponent=exponent)
    coupling = view.coupling if estimate.gains is None else estimate.gains[:, None] * view.coupling
    return Manifold(geometry, view.acp if estimate.acp is None else estimate.acp, coupling)


def _to_array(attitude_deg: Real | None, mounting_deg: tuple[float, ...] | None) -> Real:
    aircraft, mounting = (
        Rotation() if angles is None else Rotation.from_angles(*angles)
        for angles in (attitude_deg, mounting_deg)
    )
    return aircraft.then(mounting).inverse_matrix()


def _sky_map(
    manifold: Manifold, view: DaemonView, to_array: Real, across: views.Span, up: views.Span
) -> Fields:
    """The gain on far sources, as a byte a cell from the top left: 255 at 0 dB and over."""
    azimuths_deg = np.linspace(*across, 2 * _MAP_COLUMNS + 1)[1::2]
    elevations_deg = np.linspace(*up, 2 * _MAP_ROWS + 1)[-2::-2, None]
    beam = replace(manifold, coupling=view.w.conj()[None] @ manifold.coupling)
    fields = beam.response(azimuths_deg, elevations_deg, to_array=to_array)
    levels = 1 + curves.pattern_db(np.ones(1, complex), fields.reshape(1, -1)) / _MAP_DEPTH_DB
    cells = np.rint(255 * np.nan_to_num(levels).clip(0, 1)).astype(np.uint8)
    return {
        "azimuths_deg": across,
        "elevations_deg": up,
        "columns": _MAP_COLUMNS,
        "depth_db": _MAP_DEPTH_DB,
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }
