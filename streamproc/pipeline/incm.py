"""Stage 4, INCM: the wanted response, and the covariance of interference and noise."""

from streamproc.methods.base import Method, Solution
from streamproc.pipeline.covariance import Observed


def reconstruct(observed: Observed, method: Method) -> Solution:
    """The method's answer, with any DC offset as one more interferer."""
    solution = method.solve(observed.observation)
    observed.restore(solution)
    return solution
