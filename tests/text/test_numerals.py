from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc.text.cells import Cells
from streamproc.text.numerals import read_numerals
from streamproc.text.units import NANOSECONDS

FORMATS = ["{!r}", "{:.6f}", "{:,.2f}", "{:+.18e}", "{:.30f}", "{:.0f}", "{:G}"]


def cells_of(texts):
    cells = Cells()
    cells.extend(texts)
    return cells


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(FORMATS), st.floats(-1e8, 1e8)), min_size=1))
def test_against_decimal(pairs):
    texts = [form.format(value) for form, value in pairs]
    expected = [Decimal(text.replace(",", "")) * 60 * 10**9 for text in texts]
    for written in (texts, [text.translate(str.maketrans(".,", ",.")) for text in texts]):
        found = read_numerals(cells_of(written), NANOSECONDS, "min", exact=True)
        assert found.values.tolist() == pytest.approx(list(map(float, expected)), 3e-16, 1e-280)
        errors = [abs(a - b) for a, b in zip(found.exact.tolist(), expected, strict=True)]
        assert max(errors) <= 1.1  # the 19 digits that are kept reach 0.6 ns in 1e8 minutes
