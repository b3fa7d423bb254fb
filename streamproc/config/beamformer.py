"""The config sections that say what to listen to, and by which method."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from streamproc.config.documents import AnyCase, Section

MAX_HINTS = 64

MethodName = Literal[
    "shape-fit", "md-incm", "conventional", "smi", "dl-smi", "eigenspace", "dcrcb", "incm"
]
Angle = Annotated[float, Field(ge=-360, le=360)]
AngleError = Annotated[float, Field(ge=0, le=90)]


class SceneConfig(Section):
    look_deg: Angle
    look_error_deg: AngleError = 5.0
    interferers_deg: Annotated[list[Angle], Field(max_length=MAX_HINTS)] | None = None
    interferer_error_deg: AngleError = 5.0
    search_deg: tuple[Angle, Angle] | None = None

    @field_validator("search_deg")
    @classmethod
    def _check_order(cls, span: tuple[float, float] | None) -> tuple[float, float] | None:
        if span is not None and not 0 < span[1] - span[0] <= 360:
            raise ValueError("should be [from, to], rising by at most 360")
        return span


class BeamformerConfig(Section):
    method: Annotated[MethodName, AnyCase] = "shape-fit"
    memory_snapshots: Annotated[int, Field(ge=0, le=10**12)] | None = None
    qcqp_solver: Annotated[Literal["direct", "cvxpy"], AnyCase] = "direct"
    angle_step_deg: Annotated[float, Field(ge=0.01, le=10)] = 0.5
    acp_grid_points: Annotated[int, Field(ge=1, le=21)] = 3
    loading_db: Annotated[float, Field(ge=-30, le=60)] = 10.0
