import ast
import operator

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from solnp_core.formulas import FUNCTIONS, Effort, FormulaError, parse_comparison, parse_formula

SCOPE = {"x": np.float64(0.7), "v": np.array([1.0, -2, 0]), "w": np.array([0.5, 1])}
OTHER_SCOPE = {name: value * np.nan for name, value in SCOPE.items()}
quick = settings(
    max_examples=200, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)

PIECES = [*"xvw012.e+-*/^()[],: <=>≤−", "**", "<=", "==", "1e308", "max(", "diff(", "clip("]
token_soup = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)


def grown(leaves, templates):
    def extend(parts):
        return st.builds(str.format, st.sampled_from(templates), parts, parts, parts)

    return st.recursive(st.sampled_from(leaves), extend, max_leaves=8)


ARITHMETIC = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "{} ** {}", "-{}", "+{}", "({})"]
CALLS = [f"{name}({', '.join(['{}'] * f.fewest_arguments)})" for name, f in FUNCTIONS.items()]
VECTORS = ["{}[{}]", "{}[{}:{}]", "{}[::{}]", "[{}, {}]", "max({}, {}, {})"]
grammatical = grown(["x", "v", "w", "0", "1", "2", "1e308"], 5 * (ARITHMETIC + VECTORS) + CALLS)


@settings(quick, max_examples=600)
@given(st.text(max_size=20) | token_soup | grammatical)
def test_any_text_gives_floats_of_a_fixed_length_or_a_formula_error(text):
    for parse in (lambda: [parse_formula(text)], lambda: parse_comparison(text).sides):
        try:
            formulas = parse()
            values = [formula.rehearse(SCOPE, Effort()) for formula in formulas]
        except FormulaError as error:
            column = error.column
        else:
            column = 1
            for formula, value in zip(formulas, values, strict=True):
                if value is not None and not formula.index_names:
                    assert value.dtype == float
                    assert value.ndim <= 1
                    assert formula.evaluate(OTHER_SCOPE).shape == value.shape
        assert 1 <= column <= len(text) + 1


def by_pythons_grammar(node):
    if isinstance(node, ast.Constant):
        return np.float64(node.value)
    if isinstance(node, ast.UnaryOp):
        return by_pythons_grammar(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
    name = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
    operation = getattr(operator, name[type(node.op)])
    return operation(by_pythons_grammar(node.left), by_pythons_grammar(node.right))


@quick
@given(grown(["2", "3", "0.7", "1.3"], ARITHMETIC))
def test_precedence_is_pythons_and_a_caret_binds_as_a_power(text):
    with np.errstate(all="raise"):
        try:
            expected = by_pythons_grammar(ast.parse(text, mode="eval").body)
        except FloatingPointError:
            return
    assert parse_formula(text).evaluate({}) == expected
    assert parse_formula(text.replace("**", "^")).evaluate({}) == expected
