"""Stage 4, INCM: the wanted response, and the covariance of interference and noise."""

from streamproc.methods.base import Method, Solution
from streamproc.pipeline.covariance import Observed
from streamproc.receivers.offsets import with_offset_nulled


def reconstruct(observed: Observed, method: Method) -> Solution:
    """The method's answer, with any DC offset as one more interferer."""
    solution = method.solve(observed.observation)
    if observed.offset is not None:
        for beam in (solution, *solution.further):
            beam.unwanted = with_offset_nulled(beam.unwanted, beam.response, observed.offset)
    return solution
