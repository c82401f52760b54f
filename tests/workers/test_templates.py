import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solnp_workers.child.printed import parse_number
from solnp_workers.templates import fill

INPUTS = {"x": np.float64(0.1) + 0.2, "v": np.array([1.5, -0.0]), "n": 200, "mode": "gear"}


@pytest.mark.parametrize(
    ("template", "filled"),
    [
        ("{{x}}", "0.30000000000000004"),
        ("{{ v[0] }} {{v[-1]}}", "1.5 0.0"),
        ("{{v}}", "1.5 0.0"),
        ("{{v:6.2f}}|", "  1.50  0.00|"),
        ("{{n}} {{n:5d}} {{n:.1f}}", "200   200 200.0"),
        ("{{x:10.2D}}", "  3.00D-01"),
        ("{{mode}} {{mode:>6s}}", "gear   gear"),
        ("{{1, 2}, {3, 4}} {{{n}}}", "{{1, 2}, {3, 4}} {200}"),
    ],
)
def test_filling(template, filled):
    assert fill(template, INPUTS) == filled


@settings(derandomize=True, max_examples=200)
@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["{{x}}", "{{x:.16D}}", "{{x:26.16e}}", "{{x:.17g}}"]),
)
def test_full_precision_reads_back_exactly(x, template):
    assert parse_number(fill(template, {"x": x}).strip()) == x
