"""The last stage: weights applied to what a block has made ready."""

from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Block
from streamproc.messages.results import Weights, weighted_sum
from streamproc.messages.types import Beam


class Piece(NamedTuple):
    """A stretch of the stream as the weights see it. Without filters it is the block itself."""

    seq: int
    t_ns: int
    """Of the beam's first sample."""
    block: Block
    """It may be empty. With sub-bands it has the filter bank's margin at each end."""
    blank: int = 0
    """How many samples before `block` the filters could not compute. The beam is 0 there."""


def form_beam(weights: Weights, piece: Piece) -> Beam:
    if not len(piece.block):
        samples = np.zeros(0, np.complex64)
    elif weights.w.ndim == 1:
        samples = weighted_sum(piece.block, weights.w)
    else:
        from streamproc.receivers.filter_bank import joined_beam

        samples = joined_beam(piece.block, weights.w)
    if piece.blank:
        samples = np.concatenate([np.zeros(piece.blank, np.complex64), samples])
    return Beam(piece.seq, piece.t_ns, weights.seq, samples, weights.name)
