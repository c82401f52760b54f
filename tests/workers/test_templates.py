import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from solnp_workers.child.printed import parse_number
from solnp_workers.inputs import precision
from solnp_workers.templates import fill
from tests.workers.helpers import shell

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
    st.sampled_from(["{{x:.16D}}", "{{x:26.16e}}", "{{x:.17g}}"]),
)
def test_full_precision_reads_back_exactly(x, template):
    assert parse_number(fill(template, {"x": x}).strip()) == x


@pytest.mark.parametrize(
    ("x", "written"),
    [
        (6.451600000000002e-05, "6.451600000000002e-5"),
        (-0.00012345678901234567, "-1.23456789012346e-4"),
        (1.2345678901234568e17, "1.234567890123457e17"),
        (-1.2345678901234567e-100, "-1.234567890123e-100"),
        (1.7976931348623157e308, "1.7976931348623e308"),
        (10**19 + 1, "10000000000000000001"),
        (10**25 // 3, "3.333333333333333e24"),
    ],
)
def test_a_bare_placeholder_keeps_as_many_digits_as_fit_in_20_characters(x, written):
    assert fill("{{x}} {{v[0]}} {{v}}", {"x": x, "v": [x, x]}).split() == [written] * 4


@settings(derandomize=True, max_examples=200)
@given(st.floats(-1e308, 1e308))
@example(-1.2345678901234567e-100)
def test_a_bare_placeholder_holds_exactly_what_the_solver_may_ask_for(x):
    (digits,) = precision(shell("{{x}}"), {"x": x}).digits
    asked = float(f"{x:.{digits}g}")
    assert parse_number(fill("{{x}}", {"x": asked})) == asked
    written = fill("{{x}}", {"x": x})
    assert len(written) <= 20
    assert parse_number(written) == pytest.approx(x, rel=1e-12, abs=0)
