"""The studies: the paper's examples and their extensions, or those of a user's scenario."""

from collections.abc import Iterator
from typing import Any

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.pipeline.filter_plan import filter_stages
from streamproc.receivers.wiring import Receivers
from streamproc.simulation import Scenario, Simulation
from streamproc.studies.runs import blocks_with_wanted
from streamproc.studies.study import Study
from streamproc.tables.builtin import WING

_LOOK_DEG, _INTERFERERS_DEG, _SECTOR_DEG = 10.0, (-20.0, -10.0, 20.0), 5.0
_SNR_DB, _INR_DB, _SNAPSHOTS = 10.0, 30.0, 46
_EXAMPLE_1_ERRORS_M = (-0.00021, 0.0037)
_EXAMPLE_3_SPACINGS = (0.54, 0.50, 0.45)
_TRUE_EXPONENT, _PRESUMED_EXPONENT = 1.5, 1.0
_ELEVATION_DEG, _NEAREST_M, _FURTHEST_M = 40.0, 1.0, 4.0


def builtin_studies() -> list[Study]:
    config = Config.from_dict(
        {
            "array": WING,
            "scene": {
                "look_deg": _LOOK_DEG,
                "look_error_deg": _SECTOR_DEG,
                "interferers_deg": _INTERFERERS_DEG,
                "interferer_error_deg": _SECTOR_DEG,
            },
            "beamformer": {"memory_snapshots": 0},
        }
    )
    with_table = config.updated(coupling={"table": "builtin"})
    wing = WING.build()
    first = _scene(
        0.0,
        shape={"acp": [(wing.design_acp + _EXAMPLE_1_ERRORS_M).tolist()]},
        telemetry={"rate_hz": 0},
    )
    second = _scene(_SECTOR_DEG, shape={"spread": wing.acp_error.tolist()})

    def third(spacing: float) -> Scenario:
        radii_m = (wing.design_acp * spacing / 0.5).tolist()
        shape = {"acp": [radii_m], "spread": wing.acp_error.tolist()}
        return second.updated(shape=shape, coupling={"truth": "dipoles"})

    miscalibrated = second.updated(receivers={"gain_error_db": 0.42, "phase_error_deg": 5.0})
    return [
        Study("example1", "Example 1: small errors in the radii", config, first),
        Study("example2", "Example 2: errors in the angles and radii", config, second),
        *(
            Study(f"example3-{s:.2f}", f"Example 3: coupled, {s:.2f}λ apart", with_table, third(s))
            for s in _EXAMPLE_3_SPACINGS
        ),
        Study("no-table", "Example 3 at 0.50λ, without a coupling table", config, third(0.5)),
        Study("receivers", "Example 2 with 5 % gain and 5° phase errors", config, miscalibrated),
        Study("snapshots", f"Example 2 at an SNR of {_SNR_DB:g} dB", config, second, "snapshots"),
        *_effects(config, second),
    ]


def scenario_studies(config: Config, scenario: Scenario, blocks: int) -> list[Study]:
    """Faults and limits belong to `hil`, and are left out. Raises `InputError`."""
    scenario = scenario.updated(fault=[], limits={})
    simulation = Simulation(config, scenario)
    if not blocks_with_wanted(simulation):
        raise InputError("the scenario needs a wanted source that is on for at least one block")
    receivers = Receivers.from_config(config.receivers, simulation.geometry.channels)
    if stages := filter_stages(config, receivers):
        raise InputError(
            f"evaluate scores weights, but this config filters its samples ({', '.join(stages)}); "
            "`streamproc hil` scores the beam itself"
        )
    studies = [
        Study("snr", "The scenario, by the wanted source's power", config, scenario, blocks=blocks),
        Study("snapshots", "The scenario, by block length", config, scenario, "snapshots", blocks),
    ]
    # The second changes the sample rate, which would change what is given in hertz.
    in_hertz = [scenario.wideband, scenario.receivers.bandwidth_hz, config.pilot.file]
    in_hertz += [source.bandwidth_hz or source.offset_hz for source in scenario.source]
    return studies[:1] if any(in_hertz) else studies


def _effects(config: Config, scene: Scenario) -> Iterator[Study]:
    """What a plane of isotropic elements leaves out, with a config that knows it and one not."""
    wanted, *others = (source.model_dump() for source in scene.source)
    raised = [wanted, *(source | {"elevation_spread_deg": _ELEVATION_DEG} for source in others)]
    middle_m = (_NEAREST_M + _FURTHEST_M) / 2
    near = {"range_m": middle_m, "range_spread_m": middle_m - _NEAREST_M}
    effects = {
        "patterns": (
            "Example 2 with patch elements",
            scene.updated(pattern={"cosine_exponent": _TRUE_EXPONENT}),
            config.updated(pattern={"cosine_exponent": _PRESUMED_EXPONENT}),
            config,
        ),
        "elevation": (
            f"Example 2 with interferers up to {_ELEVATION_DEG:g}° out of plane",
            scene.updated(source=raised),
            config.updated(scene={"search_elevation_deg": [-_ELEVATION_DEG, _ELEVATION_DEG]}),
            config.updated(scene={"search_elevation_deg": [0, 0]}),
        ),
        "range": (
            f"Example 2 with sources {_NEAREST_M:g} to {_FURTHEST_M:g} m away",
            scene.updated(source=[source | near for source in (wanted, *others)]),
            config.updated(scene={"nearest_m": _NEAREST_M}),
            config,
        ),
    }
    for name, (title, scenario, knowing, unknowing) in effects.items():
        yield Study(name, title, knowing, scenario)
        yield Study(f"no-{name}", f"{title}, which the config leaves out", unknowing, scenario)


def _scene(angle_spread_deg: float, **sections: Any) -> Scenario:
    """The paper's sources, for one block."""
    wanted = {"wanted": True, "angle_deg": _LOOK_DEG, "power_db": _SNR_DB}
    others = [{"angle_deg": angle_deg, "power_db": _INR_DB} for angle_deg in _INTERFERERS_DEG]
    sources = [source | {"angle_spread_deg": angle_spread_deg} for source in (wanted, *others)]
    length = {"duration_s": 1 / WING.sample_rate_hz, "block_snapshots": _SNAPSHOTS}
    return Scenario.from_dict({"source": sources, **length, **sections})
