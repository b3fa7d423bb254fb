"""What a scenario must satisfy to be played on a given array."""

from pathlib import Path

import numpy as np

from streamproc.array.geometry import Geometry
from streamproc.config import Config
from streamproc.config.documents import load_document
from streamproc.errors import InputError
from streamproc.simulation.scenario import Scenario

MAX_BLOCKS = 2_000_000
MAX_BLOCK_SAMPLES = 2**22
MAX_REPORTS_PER_BLOCK = 10_000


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
    if geometry.acp_count and scenario.telemetry.rate_hz * block_s > MAX_REPORTS_PER_BLOCK:
        raise InputError(f"telemetry.rate_hz: makes over {MAX_REPORTS_PER_BLOCK} reports a block")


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
        if fault.kind.endswith("telemetry") and not (
            geometry.acp_count and scenario.telemetry.rate_hz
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
