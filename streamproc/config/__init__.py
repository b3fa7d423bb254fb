"""The processor's configuration. docs/config.md describes every key."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from streamproc.array.sectors import capon_step_deg, shape_offsets
from streamproc.config.array import ArrayConfig
from streamproc.config.band import BandConfig
from streamproc.config.beamformer import BeamformerConfig
from streamproc.config.coupling import CouplingConfig
from streamproc.config.documents import Section, load_document, validate
from streamproc.config.mistakes import check_places, check_search
from streamproc.config.pattern import PatternConfig
from streamproc.config.pilot import PilotConfig
from streamproc.config.radios import DifiConfig, MavlinkConfig
from streamproc.config.receivers import ReceiversConfig
from streamproc.config.scene import SceneConfig
from streamproc.config.stream import GnuRadioConfig, MetricsConfig, SecurityConfig, StreamConfig
from streamproc.config.weights import WeightsConfig

__all__ = ["Config", "SceneConfig", "load_config"]

# Grid points times channels. Each takes 32 bytes.
MAX_GRID_VALUES = 2**22


class Config(Section):
    """A whole config file. Immutable; make one with `load_config` or `Config.from_dict`."""

    array: ArrayConfig
    scene: SceneConfig
    pattern: PatternConfig = PatternConfig()
    pilot: PilotConfig = PilotConfig()
    band: BandConfig = BandConfig()
    weights: WeightsConfig = WeightsConfig()
    receivers: ReceiversConfig = ReceiversConfig()
    coupling: CouplingConfig = CouplingConfig()
    beamformer: BeamformerConfig = BeamformerConfig()
    stream: StreamConfig = StreamConfig()
    gnuradio: GnuRadioConfig = GnuRadioConfig()
    difi: DifiConfig = DifiConfig()
    mavlink: MavlinkConfig = MavlinkConfig()
    security: SecurityConfig = SecurityConfig()
    metrics: MetricsConfig = MetricsConfig()

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any]) -> Self:
        """A config from the file's sections as dicts. Paths are relative to the working folder."""
        config = validate(cls, sections)
        check_search(config.array, config.scene, config.beamformer)
        return config

    def updated(self, **sections: Mapping[str, Any]) -> Self:
        """A copy with some keys changed: `config.updated(beamformer={"method": "smi"})`."""
        document = self.model_dump()
        for name, keys in sections.items():
            document[name] = {**document.get(name, {}), **keys}
        return validate(type(self), document)  # `steer` may look outside the search

    @property
    def beam_rate_hz(self) -> float:
        """The sample rate of the beam."""
        return self.array.sample_rate_hz / self.band.decimation

    @model_validator(mode="after")
    def _check_channel_numbers(self) -> Self:
        channels = list(range(self.array.build().channels))
        order, masked = self.receivers.order, set(self.receivers.masked)
        if order is not None and sorted(order) != channels:
            raise ValueError(f"receivers.order: should list each of 0 to {channels[-1]} once")
        if not masked.issubset(channels):
            raise ValueError(f"receivers.masked: channels run from 0 to {channels[-1]}")
        if len(channels) - len(masked) < 2:
            raise ValueError("receivers.masked: leaves fewer than two channels")
        check_places(self.array, self.pattern, self.receivers)
        return self

    @model_validator(mode="after")
    def _check_grid_size(self) -> Self:
        settings, hints = self.beamformer, self.scene.interferers_deg
        geometry = self.array.build(self.pattern)
        if settings.method in ("shape-fit", "md-incm", "incm", "meps"):
            self.scene.check_search(geometry)
        if settings.method not in ("md-incm", "incm", "meps"):
            return self
        step_deg = capon_step_deg(geometry, settings.angle_step_deg)
        points = 360 / step_deg
        if settings.method == "md-incm":
            if hints is not None:
                points = len(hints) * (2 * self.scene.interferer_error_deg / step_deg + 1)
            else:
                points = geometry.channels * (geometry.beamwidth_deg / 2 / step_deg + 1)
            points *= len(shape_offsets(geometry.acp_error, settings.acp_grid_points))
        if points * geometry.channels > MAX_GRID_VALUES:
            raise ValueError(
                f"beamformer: a grid of {points:.0f} points on {geometry.channels} channels is "
                f"over the limit of {MAX_GRID_VALUES} values; raise angle_step_deg, lower "
                "acp_grid_points, or list fewer or narrower sectors"
            )
        return self


def load_config(path: str | PathLike[str], overrides: Iterable[str] = ()) -> Config:
    """Read a TOML config. Each override is `section.key=value`. Raises `InputError`."""
    config = load_document(Config, Path(path), overrides)
    check_search(config.array, config.scene, config.beamformer)
    return config
