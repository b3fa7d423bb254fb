"""Stage 4, INCM: the wanted response, and the covariance of interference and noise."""

from typing import TYPE_CHECKING

from streamproc.covariance.accumulator import Batch
from streamproc.methods.base import Method, Solution
from streamproc.pipeline.covariance import Observed

if TYPE_CHECKING:
    from streamproc.pipeline.pilot import PilotStage


def reconstruct(
    observed: Observed, method: Method, batch: Batch, pilot: "PilotStage | None"
) -> Solution:
    """The method's answer, with any DC offset as one more interferer, or else the pilot's."""
    solution = method.solve(observed.observation)
    observed.restore(solution)
    if pilot:
        pilot.revise(solution, observed, batch, method)
    return solution
