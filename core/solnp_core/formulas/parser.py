"""Reading formulas and constraints, with Python's precedence.

constraint := sum (("<=" | ">=" | "==") sum)+
sum        := product (("+" | "-") product)*
product    := factor (("*" | "/") factor)*
factor     := ("+" | "-") factor | atom ("[" index "]")* ("**" factor)?
atom       := number | name | name "(" sums ")" | "(" sum ")" | "[" sums "]"
"""

import math
import operator
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solnp_core.formulas import functions
from solnp_core.formulas.errors import FormulaError, did_you_mean, quote
from solnp_core.formulas.formula import NAME, NUMBER, Formula, Step
from solnp_core.formulas.tokens import Token, tokenize

MAX_DEPTH = 100

_COMPARISONS = ("<=", ">=", "==")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])([0-9]{1,30}),([0-9]{1,30})")


class Comparison(NamedTuple):
    """Two or three sides, joined by one relation: "<=", ">=" or "=="."""

    sides: tuple[Formula, ...]
    relation: str


def parse_formula(text: str) -> Formula:
    parser = _Parser(text)
    formula = parser.formula()
    parser.expect("end")
    return formula


def parse_comparison(text: str) -> Comparison:
    parser = _Parser(text)
    sides, relations = [parser.formula()], []
    while parser.next.kind in _COMPARISONS:
        relations.append(parser.take())
        sides.append(parser.formula())
    end = parser.expect("end")
    if not relations:
        raise parser.error("a constraint needs '<=', '>=' or '==', as in 'x <= 1'.", end)
    for count, (earlier, later) in enumerate(pairwise(relations)):
        if count or later.kind != earlier.kind or later.kind == "==":
            raise parser.error(
                "a chain reads 'a <= x <= b' or 'b >= x >= a'; write this as separate constraints.",
                later,
            )
    return Comparison(tuple(sides), relations[0].kind)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = iter(tokenize(text))
        self._steps: list[Step] = []
        self._index_names: dict[str, int] = {}
        self._depth = 0
        self._open_indices = 0
        self.next = next(self._tokens)

    def formula(self) -> Formula:
        self._steps, self._index_names = [], {}
        self._sum()
        return Formula(self._text, tuple(self._steps), self._index_names)

    def take(self) -> Token:
        token = self.next
        self.next = next(self._tokens, token)
        return token

    def expect(self, kind: str) -> Token:
        if self.next.kind != kind:
            raise self.error(self._why_not(kind), self.next)
        return self.take()

    def error(self, reason: str, token: Token) -> FormulaError:
        return FormulaError(reason, self._text, token.column)

    def _why_not(self, wanted: str) -> str:
        found = self.next
        if found.kind == "end":
            return f"a closing {wanted!r} is missing."
        if found.kind == ",":
            advice = self._decimal_comma(found.column - 31, found.column + 30)
            return "a comma cannot stand here." + advice
        if found.kind in _COMPARISONS:
            return "a comparison can stand only in a constraint, and outside any brackets."
        if found.text in ("and", "or"):
            return f"formulas have no {found.text!r}; give each constraint an entry of its own."
        if found.text == "for":
            return "formulas have no loops; work on whole vectors, as in sum(x[1:]^2)."
        if found.text in ("if", "else"):
            return "formulas have no conditions; use max, min or clip, or a simulator."
        if found.kind in ("number", "name", "("):
            return f"an operator is missing before {quote(found.text)}; for a product, write '*'."
        return f"{found.text!r} cannot stand here; check the brackets."

    def _decimal_comma(self, start: int, stop: int) -> str:
        match = _DECIMAL_COMMA.search(self._text, max(start, 0), stop)
        return f" For a decimal comma, write {match[1]}.{match[2]}." if match else ""

    def _apply(self, operation: functions.Operation, arity: int, token: Token) -> None:
        self._steps.append(Step(arity, operation, token.column))

    def _sum(self) -> None:
        self._product()
        while self.next.kind in ("+", "-"):
            sign = self.take()
            self._product()
            self._apply(functions.OPERATORS[sign.kind], 2, sign)

    def _product(self) -> None:
        self._factor()
        while self.next.kind in ("*", "/"):
            sign = self.take()
            self._factor()
            self._apply(functions.OPERATORS[sign.kind], 2, sign)

    def _factor(self) -> None:
        # Every kind of nesting passes through here.
        if self._depth > MAX_DEPTH:
            raise self.error(f"the nesting passes the depth limit of {MAX_DEPTH}.", self.next)
        self._depth += 1
        if self.next.kind in ("+", "-"):
            sign = self.take()
            self._factor()
            if sign.kind == "-":
                self._apply(operator.neg, 1, sign)
        else:
            self._atom()
            while self.next.kind == "[":
                self._index(self.take())
            if self.next.kind == "**":
                sign = self.take()
                self._factor()
                self._apply(functions.power, 2, sign)
        self._depth -= 1

    def _atom(self) -> None:
        token = self.take()
        if token.kind == "number":
            self._number(token)
        elif token.kind == "name" and self.next.kind == "(":
            self._call(token)
        elif token.kind == "name":
            self._steps.append(Step(NAME, token.text, token.column))
            if self._open_indices:
                self._index_names.setdefault(token.text, token.column)
        elif token.kind == "(":
            self._sum()
            self.expect(")")
        elif token.kind == "[":
            self._apply(functions.join, self._sums(), token)
            self.expect("]")
        else:
            place = "at the end" if token.kind == "end" else f"before {token.text!r}"
            raise self.error(f"a number or a name is missing {place}.", token)

    def _number(self, token: Token) -> None:
        number = float(token.text)
        if math.isinf(number):
            raise self.error("this number is too large; the largest is about 1.8e308.", token)
        self._steps.append(Step(NUMBER, np.float64(number), token.column))

    def _sums(self) -> int:
        self._sum()
        count = 1
        while self.next.kind == ",":
            self.take()
            self._sum()
            count += 1
        return count

    def _call(self, name: Token) -> None:
        function = functions.FUNCTIONS.get(name.text)
        if function is None:
            advice = did_you_mean(name.text, functions.FUNCTIONS)
            advice = advice or " An index goes in square brackets, and a product needs '*'."
            raise self.error(f"there is no function {quote(name.text)}.{advice}", name)
        self.take()
        count = self._sums()
        closing = self.expect(")")
        if not function.fewest_arguments <= count <= function.most_arguments:
            wanted = function.fewest_arguments
            advice = self._decimal_comma(name.column, closing.column) if count > wanted else ""
            raise self.error(
                f"{name.text} takes {wanted} argument{'s' * (wanted > 1)}, not {count}.{advice}",
                name,
            )
        self._apply(function.operation, count, name)

    def _index(self, bracket: Token) -> None:
        self._open_indices += 1
        if self.next.kind == ":":
            self._slice_limit()
        else:
            self._sum()
        if self.next.kind == ":":
            for _ in ("stop", "step"):
                if self.next.kind == ":":
                    self.take()
                self._slice_limit()
            self._apply(functions.section, 4, bracket)
        else:
            self._apply(functions.entry, 2, bracket)
        if self.next.kind == ",":
            raise self.error("a vector takes one index, as in x[0] or x[0:2].", self.next)
        self.expect("]")
        self._open_indices -= 1

    def _slice_limit(self) -> None:
        if self.next.kind in (":", "]", "end"):
            self._steps.append(Step(NUMBER, None, self.next.column))
        else:
            self._sum()
