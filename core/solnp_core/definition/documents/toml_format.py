"""TOML."""

import re
import tomllib
from typing import Any

from solnp_core.definition.documents.errors import (
    blanked,
    line_text,
    position,
    refuse_decimal_commas,
    syntax_error,
)
from solnp_core.definition.fields import Location
from solnp_core.formulas import quote

_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_COMMENT_OR_VALUE_TEXT = re.compile(
    r'#.*|"""(?:[^\\]|\\[\s\S])*?"""+|' r"'''[\s\S]*?'''+|" r'"(?:[^"\\\n]|\\.)*+"|' r"'[^'\n]*'"
)


def read_toml(text: str) -> Any:
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.search(str(error))
        line, column = position(text, len(text))
        if place and place[1]:
            line, column = int(place[1]), int(place[2])
        cause, advice = _reworded(_PLACE.sub("", str(error)), line_text(text, line))
        raise syntax_error(text, line, column, cause, advice) from None
    refuse_decimal_commas(blanked(text, _COMMENT_OR_VALUE_TEXT), 0, len(text))
    return data


def _reworded(cause: str, source: str) -> tuple[str, str]:
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        return f"Duplicate key {quote(source.split('=')[0].strip())}", "Remove or rename one."
    if cause.startswith("Duplicate"):
        return cause, "Remove or rename one."
    advice = 'Write key = value, with text and formulas in quotes: minimize = "x^2".'
    if "\\" in source:
        advice = "Put text that has a backslash in single quotes."
    elif re.search(r"[=\[,]\s*[-+]?(\.[0-9]|[0-9]+\.(?![0-9]))", source):
        advice = "Write a digit on each side of the point, as in 0.5 or 5.0."
    return f"This is not valid TOML: {cause[:1].lower()}{cause[1:]}", advice


def toml_line(text: str, location: Location) -> int | None:
    """tomllib keeps no positions, so each key is looked for after the one that holds it."""
    bare = blanked(text, _COMMENT_OR_VALUE_TEXT)
    found = None
    for part in location:
        start = found or 0
        offset = (
            _item(bare, start, part) if isinstance(part, int) else _key(text, bare, start, part)
        )
        if offset is None:
            break
        found = offset
    return None if found is None else position(text, found)[0]


def _key(text: str, bare: str, start: int, key: str) -> int | None:
    pattern = re.compile(rf"""(?<![\w-])(["']?){re.escape(key)}\1(?=[ \t]*[=.\]])""")
    matches = pattern.finditer(text, start)
    return next((match.end() for match in matches if bare[match.end()] != "_"), None)


def _item(bare: str, start: int, index: int) -> int | None:
    depth = 0
    for sign in re.compile(r"[\[\]{},]\s*").finditer(bare, start):
        depth += (sign[0][0] in "[{") - (sign[0][0] in "]}")
        if depth <= 0:
            break
        if depth == 1 and sign[0][0] in "[,":
            if not index:
                return sign.end()
            index -= 1
    return None
