import numpy as np
import pytest

from solnp_core.formulas import (
    MAX_DEPTH,
    MAX_FORMULA_LENGTH,
    Effort,
    FormulaError,
    parse_comparison,
    parse_formula,
)

SCOPE = {"x": np.float64(3), "v": np.ones(3), "big": np.ones(1_000_000)}


@pytest.mark.parametrize(
    ("text", "column", "advice"),
    [
        ("x <= 1,5", 7, "write 1.5"),
        ("(0,25*x) <= 1", 3, "write 0.25"),
        ("sqrt(2,5) <= x", 1, "write 2.5"),
        ("x < 1", 3, "write '<='"),
        ("x => 1", 3, "write '>='"),
        ("x = 1", 3, "write '=='"),
        ("x != 1", 3, "'<=', '>=' or '=='"),
        ("x + 1", 6, "a constraint needs"),
        ("sqr(x) <= 1", 1, "Did you mean 'sqrt'"),
        ("SIN(x) <= 1", 1, "Did you mean 'sin'"),
        ("np.sin(x) <= 1", 3, "no prefix"),
        ("2x <= 1", 2, "write '*'"),
        ("x² <= 1", 2, "x^2"),
        ("(x + 1", 7, "closing ')'"),
        ("x) <= 1", 2, "check the brackets"),
        ("x <=", 5, "missing at the end"),
        ("", 1, "missing at the end"),
        ("0 <= x >= 1", 8, "separate constraints"),
        ("0 == x == 1", 8, "separate constraints"),
        ("0 <= x <= 1 <= 2", 13, "separate constraints"),
        ("x >= 0 and x <= 1", 8, "an entry of its own"),
        ("sum(v[i] for i in v) <= 1", 10, "no loops"),
        ("x if x else 0 <= 1", 3, "no conditions"),
        ("v[0,1] <= 1", 4, "one index"),
        ("x <= 1e999", 6, "too large"),
        ("__import__('os') <= 1", 12, "remove it"),
    ],
)
def test_a_mistake_has_its_column_and_its_fix(text, column, advice):
    with pytest.raises(FormulaError) as caught:
        parse_comparison(text)
    assert caught.value.column == column
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("v[3]", "from 0 to 2"),
        ("v[[0, -4]]", "from 0 to 2"),
        ("v[0.5]", "whole number"),
        ("v[[0, 0.5, 1]]", "whole number"),
        ("v[:1/0]", "whole number"),
        ("x[0]", "not a vector"),
        ("v[2:1]", "empty"),
        ("v[::0]", "step"),
        ("v + v[1:]", "lengths 3 and 2"),
        ("unknown + v[7]", "from 0 to 2"),
        ("[" + "big, " * 1000 + "big]", "limit of 20,000,000 operations"),
        ("x <= 1", "only in a constraint"),
    ],
)
def test_lengths_and_indices_are_checked(text, advice):
    with pytest.raises(FormulaError, match=advice):
        parse_formula(text).rehearse(SCOPE, Effort())


@pytest.mark.parametrize(
    ("opening", "closing"), [("(", ")"), ("1+1*abs(", ")"), ("-", ""), ("1^", ""), ("[", "]")]
)
def test_depth_is_limited(opening, closing):
    def nested(depth):
        return parse_formula(opening * depth + "x" + closing * depth)

    assert np.isfinite(nested(MAX_DEPTH).evaluate(SCOPE)).all()
    with pytest.raises(FormulaError, match="depth limit"):
        nested(5_000)


def test_length_is_limited_and_messages_stay_short():
    with pytest.raises(FormulaError, match="limit is 200,000"):
        parse_formula("x" * (MAX_FORMULA_LENGTH + 1))
    with pytest.raises(FormulaError) as caught:
        parse_formula("x + " * 1000 + "\x1b")
    assert len(str(caught.value)) < 200
    assert str(caught.value).isprintable()
