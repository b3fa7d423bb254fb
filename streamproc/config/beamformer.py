"""The config section that chooses the method."""

from typing import Annotated, Literal

from pydantic import Field

from streamproc.config.documents import AnyCase, Section

MethodName = Literal[
    "shape-fit", "md-incm", "conventional", "smi", "dl-smi", "eigenspace", "dcrcb", "incm", "meps"
]


class BeamformerConfig(Section):
    method: Annotated[MethodName, AnyCase] = "shape-fit"
    memory_snapshots: Annotated[int, Field(ge=0, le=10**12)] | None = None
    subbands: Annotated[int, Field(ge=1, le=1024)] = 1
    qcqp_solver: Annotated[Literal["direct", "cvxpy"], AnyCase] = "direct"
    angle_step_deg: Annotated[float, Field(ge=0.01, le=10)] = 0.5
    acp_grid_points: Annotated[int, Field(ge=1, le=21)] = 3
    loading_db: Annotated[float, Field(ge=-30, le=60)] = 10.0
