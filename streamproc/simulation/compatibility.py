"""What a scenario must satisfy to be played on a given array."""

from pathlib import Path

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.config import Config
from streamproc.config.documents import load_document
from streamproc.errors import InputError
from streamproc.pipeline.filter_plan import filter_stages, refusal
from streamproc.receivers.wiring import Receivers
from streamproc.simulation.scenario import Scenario
from streamproc.simulation.spectra import Spectra

MAX_BLOCKS = 2_000_000
MAX_BLOCK_SAMPLES = 2**22
MAX_REPORTS_PER_BLOCK = 10_000
MAX_WIDEBAND_VALUES = 2**23
# Of the sample rate. A narrower band rings for longer than a simulation can afford.
MIN_BANDWIDTH = 0.002


def load_scenario(path: Path, config: Config) -> Scenario:
    """Read a scenario, and check that it suits `config`'s array. Raises `InputError`."""
    scenario = load_document(Scenario, path)
    try:
        check_against(config, scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scenario


def check_against(config: Config, scenario: Scenario) -> None:
    """Raises `InputError`, naming the scenario's key."""
    geometry = config.array.build()
    _check_sizes(scenario, geometry, config.array.sample_rate_hz)
    _check_acps(scenario, geometry)
    _check_faults(scenario, geometry, config.receivers.masked)
    _check_sources(scenario, geometry, config)
    _check_bands(scenario, config)
    _check_elements(scenario, geometry, config)
    if scenario.correlator:
        _check_unfiltered(config, geometry)
    truth = scenario.coupling.truth
    if truth != "none" and _table_identity(truth) == _table_identity(config.coupling.table):
        raise InputError(
            "coupling.truth: is the table that the processor looks up, which would hand it the "
            'answer; use "dipoles" or another table'
        )


def _check_sizes(scenario: Scenario, geometry: Geometry, sample_rate_hz: float) -> None:
    block_s = scenario.block_snapshots / sample_rate_hz
    if scenario.block_snapshots * geometry.channels > MAX_BLOCK_SAMPLES:
        most = MAX_BLOCK_SAMPLES // geometry.channels
        raise InputError(f"block_snapshots: at most {most} with {geometry.channels} channels")
    if scenario.duration_s / block_s > MAX_BLOCKS:
        raise InputError(
            f"duration_s: makes {scenario.duration_s / block_s:.3g} blocks, over {MAX_BLOCKS}; "
            "shorten it or raise block_snapshots"
        )
    for key, rate_hz in zip(("telemetry", "attitude"), _rates_hz(scenario, geometry), strict=True):
        if rate_hz * block_s > MAX_REPORTS_PER_BLOCK:
            raise InputError(f"{key}.rate_hz: makes over {MAX_REPORTS_PER_BLOCK} reports a block")
    values = scenario.block_snapshots * geometry.channels * len(scenario.source)
    if scenario.wideband and values > MAX_WIDEBAND_VALUES:
        most = MAX_WIDEBAND_VALUES * scenario.block_snapshots // values
        raise InputError(f"block_snapshots: at most {most} with so many wideband sources")


def _rates_hz(scenario: Scenario, geometry: Geometry) -> tuple[float, float]:
    """Of the reports of shape and of attitude."""
    shape_hz = scenario.telemetry.rate_hz if geometry.acp_count else 0.0
    return shape_hz, scenario.attitude.rate_hz if scenario.attitude else 0.0


def _check_sources(scenario: Scenario, geometry: Geometry, config: Config) -> None:
    beams = [beam.name for beam in config.scene.beams]
    shapes = scenario.shape.acp or [geometry.design_acp.tolist()]
    for index, source in enumerate(scenario.source):
        if source.beam is not None and source.beam not in beams:
            raise InputError(
                f"source[{index}].beam: {source.beam!r:.40} is not among the config's "
                f"scene.beams: {', '.join(beams) or 'it has none'}"
            )
        if source.pilot and config.pilot.file is None:
            raise InputError(f"source[{index}].pilot: the config has no pilot.file to send")
    if nearest := [s.range_m - s.range_spread_m for s in scenario.source if s.range_m]:
        size_m = max(np.linalg.norm(geometry.positions(acp), axis=1).max() for acp in shapes)
        if min(nearest) <= size_m:
            raise InputError(
                f"source: range_m puts one {min(nearest):g} m from the origin, and so among the "
                f"elements, which reach {size_m:.3g} m"
            )


def _check_bands(scenario: Scenario, config: Config) -> None:
    rate_hz, passband_hz = config.array.sample_rate_hz, scenario.receivers.bandwidth_hz
    bands = {"receivers": (0.0, passband_hz)} | {
        f"source[{index}]": (config.band.offset_hz + source.offset_hz, source.bandwidth_hz)
        for index, source in enumerate(scenario.source)
    }
    for key, (centre_hz, width_hz) in bands.items():
        if width_hz and width_hz < MIN_BANDWIDTH * rate_hz:
            raise InputError(
                f"{key}.bandwidth_hz: at least {MIN_BANDWIDTH * rate_hz:g} at this sample rate"
            )
        if (edge_hz := abs(centre_hz) + (width_hz or 0) / 2) > rate_hz / 2:
            raise InputError(
                f"{key}: reaches {edge_hz:g} Hz from the input's centre, beyond half the sample "
                "rate; lower its offset_hz or bandwidth_hz"
            )
    spectra = Spectra.of(config, scenario)
    for beam in (None, *scenario.further_beams):
        low, high = spectra.judged(scenario.wanted_by(beam))
        if low >= high:
            raise InputError(
                "source: a wanted one must lie within the middle 80 % of the config's [band] and "
                "of receivers.bandwidth_hz"
            )
    if scenario.wideband and rate_hz / 2 + config.band.offset_hz >= config.array.carrier_hz:
        raise InputError("wideband: the input's band reaches down to 0 Hz")


def _check_unfiltered(config: Config, geometry: Geometry) -> None:
    if stages := filter_stages(config, Receivers.from_config(config.receivers, geometry.channels)):
        raise InputError(refusal("correlator: leaves no samples to filter", stages))


def _check_elements(scenario: Scenario, geometry: Geometry, config: Config) -> None:
    pattern, truth = scenario.pattern or config.pattern, scenario.coupling.truth
    config.array.build(pattern)
    points_m = np.array([geometry.base_m, *geometry.basis_m])
    if truth == "dipoles" and np.ptp(points_m[..., 2], axis=1).any():
        raise InputError('coupling.truth: "dipoles" stand side by side, so they need one height, z')


def _check_acps(scenario: Scenario, geometry: Geometry) -> None:
    shape, telemetry = scenario.shape, scenario.telemetry
    waypoints = {f"shape.acp[{index}]": acp for index, acp in enumerate(shape.acp or [])}
    offsets = {
        "shape.spread": shape.spread,
        "telemetry.bias": telemetry.bias,
        "telemetry.noise": telemetry.noise,
    }
    low, high = geometry.acp_range.T
    for key, values in (waypoints | offsets).items():
        if values is None:
            continue
        if len(values) != geometry.acp_count:
            raise InputError(f"{key}: has {len(values)} values for {geometry.acp_count} ACPs")
        acp = np.array(values) + (geometry.design_acp if key in offsets else 0.0)
        if np.any((acp < low) | (acp > high)):
            raise InputError(
                f"{key}: {values} leaves the array's range, "
                f"{geometry.acp_range.round(6).tolist()}; is it in another unit?"
            )


def _check_faults(scenario: Scenario, geometry: Geometry, masked: list[int]) -> None:
    for index, fault in enumerate(scenario.fault):
        if fault.channel is not None and fault.channel >= geometry.channels:
            raise InputError(f"fault[{index}].channel: they run from 0 to {geometry.channels - 1}")
        shape_hz, attitude_hz = _rates_hz(scenario, geometry)
        if fault.kind.endswith("telemetry") and not (
            (shape_hz and fault.spoils("acp")) or (attitude_hz and fault.spoils("attitude"))
        ):
            raise InputError(f"fault[{index}]: there is no telemetry to spoil")
    lost = {fault.channel for fault in scenario.faults("dead-channel")}.union(masked)
    if len(lost) == geometry.channels:
        raise InputError("fault: at least one channel must stay alive")


def _table_identity(table: str) -> Path | str:
    if not Path(table).is_absolute():
        return table
    from streamproc.tables.index import INDEX_NAME  # slow to import, and seldom needed

    path = Path(table).resolve()
    return path / INDEX_NAME if path.is_dir() else path
