"""Numbers as programs print them."""

import json
import math
import re
import reprlib
from typing import Any

from solnp_workers.outcome import RunError

_DECIMAL = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+))?"
    # Fortran leaves the letter out of an exponent that needs its column: 1.2-105.
    r"|([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{1,3})",
    re.IGNORECASE | re.ASCII,
)
_HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-f]+\.?[0-9a-f]*p[-+]?\d{1,3}", re.IGNORECASE | re.ASCII)
_NAN = re.compile(r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|na|1\.#(?:ind|qnan|snan)\d*)", re.IGNORECASE)
_INFINITY = re.compile(r"[-+]?(?:inf(?:inity)?|∞|1\.#inf\d*)", re.IGNORECASE)

_MINUS_SIGNS = str.maketrans("−–", "--")
_BLANK_EXPONENT_SIGN = re.compile(r"(?<=[\d.][eEdD]) (?=\d)")
_COMMA_IN_NUMBER = re.compile(
    r"[-+]?(?:\d+,\d+(?:[ed][-+]?\d+)?"
    r"|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|[1-9]\d{0,2}(?:\.\d{3})+,\d+)",
    re.IGNORECASE,
)
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?")
_GROUPED_BY_SPACES = re.compile(r"(?<=\d)[\xa0\u202f\u2009](?=\d{3}(?!\d))")
_ACCOUNTANTS_MINUS = re.compile(r"\([\d.]+\)")
_JSON_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|,(?=\s*[\]}])|[^\s,:\[\]{}"]+')
_STRAY_BACKSLASH = re.compile(r'(\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})|\\')


def parse_number(word: str) -> float:
    word = word.translate(_MINUS_SIGNS)
    if match := _DECIMAL.fullmatch(word) or _DECIMAL.fullmatch(word.removesuffix(".")):
        return float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    if _HEXADECIMAL.fullmatch(word):
        return float.fromhex(word)
    if _NAN.fullmatch(word):
        return math.nan
    if _INFINITY.fullmatch(word):
        return -math.inf if word.startswith("-") else math.inf
    if "**" in word or word == "*":
        raise RunError(f"{word} is a field that was too narrow for its number")
    raise RunError(f"{reprlib.repr(word)} is not a number")


def parse_numbers(text: str, decimal: str | None = None) -> list[float]:
    """The numbers of a text that holds nothing else but spaces, commas, brackets and quotes."""
    text = _GROUPED_BY_SPACES.sub("", _BLANK_EXPONENT_SIGN.sub("+", text.translate(_MINUS_SIGNS)))
    words = [word for field in re.split(r"[\s;]+", text) for word in _words(field, decimal)]
    if not words:
        raise RunError("the field is empty")
    return [parse_number(word) for word in words]


def parse_json(text: str) -> Any:
    """JSON, also as print statements make it: any numbers, trailing commas, Windows paths."""
    try:
        return json.loads(_JSON_TOKEN.sub(_respell, text), parse_int=float, strict=False)
    except json.JSONDecodeError as error:
        raise RunError(f"it is not JSON: {error.msg} in line {error.lineno}") from None


def _words(field: str, decimal: str | None) -> list[str]:
    if _ACCOUNTANTS_MINUS.fullmatch(field):
        raise RunError(f"{field} is ambiguous, as brackets can mean a minus. Match only the number")
    field = field if _NAN.fullmatch(field) else field.strip("[](){},\"'")
    if decimal == ",":
        field = field.replace(".", "") if _GROUPED_BY_POINTS.fullmatch(field) else field
        field = field.replace(",", ".")
    elif decimal is None and _COMMA_IN_NUMBER.fullmatch(field):
        raise RunError(
            f'{field} is ambiguous. Give the output "decimal": "," if that is its decimal mark, '
            'or "decimal": "." if commas separate numbers'
        )
    return [word.strip("\"'") for word in field.split(",") if word]


def _respell(match: re.Match[str]) -> str:
    token = match[0]
    if token in ("true", "false", "null"):
        return token
    if token == ",":
        return ""
    if not token.startswith('"'):
        return json.dumps(parse_number(token))
    if match.string[match.end() : match.end() + 80].lstrip().startswith(":"):
        return token
    try:
        return json.dumps(parse_number(token[1:-1].strip()))
    except RunError:
        return _STRAY_BACKSLASH.sub(lambda escape: escape[1] or "\\\\", token)
