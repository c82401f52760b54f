import math

import numpy as np
import pytest

from solnp_core.formulas import FUNCTIONS, Effort, parse_comparison, parse_formula

SCOPE = {"x": np.float64(3), "v": np.array([1.0, 4, 9]), "nan": np.float64("nan")}


def value(text, scope=SCOPE):
    formula = parse_formula(text)
    computed = formula.evaluate(scope)
    np.testing.assert_array_equal(formula.rehearse(scope, Effort()), computed)
    return computed.tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3 - 8/4/2", 6),
        ("-x^2", -9),
        ("2*x^2 + 1", 19),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("--x", 3),
        ("1e-3 + .5 + 2. + 1_000", 1002.501),
        ("−x – 1e−1", -3.1),
        ("2×x ÷ 3 · 2", 4),
        ("x\u00a0+\n\t1\u200b", 4),
        ("v[0] + v[-1]", 10),
        ("v[1:] - v[:-1]", [3, 5]),
        ("v[::-1]", [9, 4, 1]),
        ("v[::2]", [1, 9]),
        ("v[1:3:]", [4, 9]),
        ("v[:]", [1, 4, 9]),
        ("v[[2, 0]]", [9, 1]),
        ("sqrt(v)[1]^2", 4),
        ("[x, v]", [3, 1, 4, 9]),
        ("max(v) + min(v) + max(x) + sum(x)", 16),
        ("max(v, x, 2)", [3, 4, 9]),
        ("maximum([1, 5], 2) + minimum([1, 5], 2)", [3, 7]),
        ("dot(v, v) + len(v) + norm([3, 4])", 106),
        ("diff(cumsum(v))", [4, 9]),
        ("clip(v, 2, 5)", [2, 4, 5]),
        ("4*atan2(1, 1) + acos(1) + ln(1)", math.pi),
    ],
)
def test_known_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    ["sqrt(-1)", "log(0)", "1/0", "(-8)^(1/3)", "9^9^9^9", "exp(1000)", "mod(1, 0)", "asin(x)"],
)
def test_leaving_the_domain_gives_no_finite_number_and_no_warning(text, recwarn):
    assert not math.isfinite(value(text))
    assert not recwarn


@pytest.mark.parametrize("text", ["max(1, nan)", "min([1, nan])", "nan^0", "1^nan", "0*nan"])
def test_a_nan_never_hides(text):
    assert math.isnan(value(text))


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"diff"}))
def test_every_function_takes_numbers_and_vectors(name):
    for argument in ("x", "v"):
        result = value(f"{name}({', '.join([argument] * FUNCTIONS[name].fewest_arguments)})")
        assert np.shape(result) in ((), (1,), (3,))


def test_a_name_may_shadow_a_function_or_be_a_python_keyword():
    scope = {"sum": np.array([1.0, 2]), "lambda": np.float64(5), "α": np.float64(1)}  # noqa: RUF001
    assert value("sum(sum) * lambda + α", scope) == 16  # noqa: RUF001


def test_a_long_flat_sum_needs_no_recursion():
    scope = {f"x{i}": np.float64(i) for i in range(10_000)}
    assert value(" + ".join(scope), scope) == 49_995_000


def test_a_chain_has_three_sides():
    chain = parse_comparison("5 ≥ x ≥ 1")
    assert chain.relation == ">="
    assert [side.evaluate(SCOPE) for side in chain.sides] == [5, 3, 1]
