"""What a study is, and what its runs measure."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from streamproc.arraytypes import Real
from streamproc.config import Config
from streamproc.simulation import Scenario

Sweep = Literal["snr_db", "snapshots"]

SNRS_DB = tuple(range(-20, 31, 5))
SNAPSHOT_COUNTS = (10, 15, 23, 46, 100, 200, 500, 1000)


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    config: Config
    scenario: Scenario
    """With a wanted source that is on for some block."""
    sweep: Sweep = "snr_db"
    blocks: int = 1
    """How many blocks in a row a run feeds the processor. The last is scored."""

    @property
    def points(self) -> tuple[int, ...]:
        return SNRS_DB if self.sweep == "snr_db" else SNAPSHOT_COUNTS


class Scores(NamedTuple):
    """Each is (runs, points, methods)."""

    optimum_db: Real
    sinr_db: Real
    null_depth_db: Real
    sidelobe_db: Real
    """The highest gain more than a beamwidth from the wanted source, over the gain on it."""

    @property
    def loss_db(self) -> Real:
        loss: Real = self.optimum_db - self.sinr_db
        return loss

    @classmethod
    def joined(cls, parts: list["Scores"]) -> "Scores":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
