import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc.messages.sequence import WINDOW_BLOCKS, Arrival, Sequence


def play(blocks):
    """The initial of each arrival, and the blocks lost. A block is seq or (seq, t_ns, bytes)."""
    sequence = Sequence(clock_slack_ns=100)
    blocks = [block if isinstance(block, tuple) else (block, block, b"") for block in blocks]
    return "".join(sequence.classify(*block).name[0] for block in blocks), sequence.lost


@pytest.mark.parametrize(
    ("blocks", "arrivals", "lost"),
    [
        ([5, 6, 9], "NNN", 2),
        ([0, 2, 1, 1], "NNLD", 0),
        ([0, 0, 1], "NDN", 0),
        ([0, 1, 2, 0, 1, 2], "NNNRNN", 0),
        ([0, 1, (1, 1, b"other samples")], "NNR", 0),
        ([1000, (1001, 950, b"")], "NN", 0),
        ([1000, (1001, 0, b"")], "NR", 0),
        ([0, 2**40, 2**40 + 1], "NRN", 0),
        ([500, 501, 3, 502], "NNRN", 0),
        ([500, 501, 3, 505], "NNRN", 3),
        ([500, 501, 0, 3], "NNRN", 2),
        ([0, WINDOW_BLOCKS + 2, 2, 1], "NNLR", WINDOW_BLOCKS),
    ],
)
def test_arrivals(blocks, arrivals, lost):
    assert play(blocks) == (arrivals, lost)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.integers(1, WINDOW_BLOCKS), min_size=1))
def test_any_disorder_within_the_window_is_accounted_for(seqs):
    arrivals, lost = play([0, *seqs])
    assert Arrival.RESTART.name[0] not in arrivals
    assert arrivals.count("D") == len(seqs) - len(set(seqs))
    assert lost == max(seqs) - len(set(seqs))
