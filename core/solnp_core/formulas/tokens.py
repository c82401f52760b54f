"""Splitting a formula, as typed or pasted, into numbers, names and signs."""

import re
from typing import NamedTuple

from solnp_core.formulas.errors import FormulaError, quote

MAX_FORMULA_LENGTH = 200_000

# One character for one, so that columns stay true.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217\u2219", "*")
    | dict.fromkeys("\u00f7\u2215", "/")
    | dict.fromkeys("\u2266\u2a7d", "≤")
    | dict.fromkeys("\u2267\u2a7e", "≥")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
)
_SYNONYMS = {"^": "**", "≤": "<=", "≥": ">="}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_NAME = rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME})"
    r"|(?P<sign>\*\*|<=|>=|==|[-+*/^≤≥()\[\],:])"
    r"|(?P<stray>=<|=>|!=|<>|\S)"
)
_WHOLE_NAME = re.compile(_NAME)
_ADVICE = {
    "<": "write '<=': an optimum cannot lie on a strict bound.",
    ">": "write '>=': an optimum cannot lie on a strict bound.",
    "=": "write '==' for an equality.",
    "=<": "write '<='.",
    "=>": "write '>='.",
    "%": "write a share as a number (0.05), or a remainder as mod(a, b).",
    "|": "write abs(x).",
    "√": "write sqrt(x).",
    "@": "write dot(a, b).",
    ".": "functions take no prefix and names have no parts: write sqrt(x) or x[0].",
    ";": "separate arguments with ',', and give each constraint an entry of its own.",
    **dict.fromkeys("{}", "group with ( and )."),
    **dict.fromkeys(("!=", "<>", "≠"), "a constraint uses '<=', '>=' or '=='."),
    **dict.fromkeys(_SUPERSCRIPTS, "write a power as x^2."),
}


class Token(NamedTuple):
    """`kind` is "number", "name", "end", or the sign itself in its plain spelling."""

    kind: str
    text: str
    column: int


def is_name(text: str) -> bool:
    """Whether a formula can refer to something by this name."""
    return _WHOLE_NAME.fullmatch(text) is not None


def plain_signs(text: str) -> str:
    """The text with typographic minus, times and division signs made plain."""
    return text.translate(_PLAIN)


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_FORMULA_LENGTH:
        raise FormulaError(
            f"The formula's length is {len(text):,} characters, and the limit is "
            f"{MAX_FORMULA_LENGTH:,}. Use vectors, or move the work into a simulator."
        )
    tokens = []
    for match in _TOKEN.finditer(plain_signs(text)):
        kind, word, column = str(match.lastgroup), match.group(), match.start() + 1
        if kind == "stray":
            advice = _ADVICE.get(word, "remove it.")
            raise FormulaError(f"{quote(word)} cannot stand here; {advice}", text, column)
        tokens.append(Token(_SYNONYMS.get(word, word) if kind == "sign" else kind, word, column))
    tokens.append(Token("end", "", len(text) + 1))
    return tokens
