"""JSON, with duplicate keys refused."""

import json
import re
from collections import Counter
from typing import Any

from solnp_core.definition.documents.errors import (
    DocumentError,
    blanked,
    refuse_decimal_commas,
    syntax_error,
)
from solnp_core.definition.documents.yaml_format import read_yaml
from solnp_core.definition.fields import Location
from solnp_core.formulas import quote

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')


def read_json(text: str) -> Any:
    try:
        data = json.loads(text, object_pairs_hook=_without_duplicates)
    except json.JSONDecodeError as error:
        cause = "This is not valid JSON: " + error.msg.removesuffix(" at").lower()
        raise syntax_error(text, error.lineno, error.colno, cause, _advice(error)) from None
    except DocumentError as duplicate:
        raise _with_place(duplicate, text) from None
    refuse_decimal_commas(blanked(text, _STRING), 0, len(text))
    return data


def json_lines(text: str) -> dict[Location, int]:
    """The json module keeps no positions, but JSON is also YAML."""
    try:
        return read_yaml(text.replace("\t", " "))[1]
    except DocumentError:
        return {}


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise DocumentError(f"Duplicate key {quote(key)}; remove or rename one.")
    return mapping


def _with_place(duplicate: DocumentError, text: str) -> DocumentError:
    try:
        read_yaml(text.replace("\t", " "))
    except DocumentError as error:
        if error.reason.startswith("Duplicate key"):
            return error
    return duplicate


def _advice(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if re.match(r",?\s*[]}]", after) and "," in (before[-1:], after[:1]):
        return "Remove the comma before the closing bracket."
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove it, or use YAML."
    if "escape" in error.msg:
        return "Double each backslash."
    if re.match(r"[-+]?\.[0-9]|\+[0-9]", after):
        return "Write a number as 0.5 or -0.5."
    return "Check the commas and brackets, and put keys and text in double quotes."
