"""A JSON, YAML or TOML document as plain data that remembers where its parts stand."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from solnp_core.definition.documents.errors import DocumentError, line_text
from solnp_core.definition.documents.json_format import json_lines, read_json
from solnp_core.definition.documents.text import decode, unfenced
from solnp_core.definition.documents.toml_format import read_toml, toml_line
from solnp_core.definition.documents.yaml_format import read_yaml
from solnp_core.definition.fields import Location, describe

_FORMATS = {"json": "json", "yaml": "yaml", "yml": "yaml", "toml": "toml"}


@dataclass(frozen=True)
class Document:
    data: dict[str, Any]
    line: Callable[[Location], int | None]
    """The line of a field, or of the nearest field around it that is there."""
    code_page: str | None
    """The encoding that was assumed, where the bytes did not tell."""


def parse_document(content: bytes | str, suffix: str | None = None) -> Document:
    """With no known `suffix`, such as ".yaml", the format is told from the text."""
    text, code_page = decode(content)
    text = unfenced(text)
    form = _FORMATS.get((suffix or "").lower().lstrip(".")) or _sniffed(text)
    try:
        data, line = _read(text, form if text.strip() else "yaml")
    except DocumentError as error:
        if code_page and not line_text(text, error.line or 1).isascii():
            reason = f"The file is not UTF-8, and fails when read as {code_page}. Save it as UTF-8."
            raise DocumentError(f"{error.reason} {reason}", error.line, error.column) from None
        if "\u00a0" in text:  # pasted from a page, where the spaces were no-break ones
            return replace(parse_document(text.replace("\u00a0", " "), form), code_page=code_page)
        raise
    except (RecursionError, ValueError):
        raise DocumentError("The nesting is too deep, or a number has too many digits.") from None
    if data is None:
        raise DocumentError("The document is empty.")
    if not isinstance(data, dict):
        raise DocumentError(f"Expected a mapping of fields ('key: value'), not {describe(data)}.")
    return Document(data, line, code_page)


def _read(text: str, form: str) -> tuple[Any, Callable[[Location], int | None]]:
    if form == "toml":
        return read_toml(text), partial(toml_line, text)
    if form == "json":
        return read_json(text), partial(_nearest, cache(partial(json_lines, text)))
    data, lines = read_yaml(text)
    return data, partial(_nearest, lambda: lines)


def _nearest(find_lines: Callable[[], dict[Location, int]], location: Location) -> int | None:
    lines = find_lines()
    around = (location[:length] for length in range(len(location), 0, -1))
    return next((lines[place] for place in around if place in lines), None)


def _sniffed(text: str) -> str:
    if re.match(r'\s*\{\s*["}]', text):
        return "json"
    lines = (line.strip() for line in text.split("\n"))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    return "toml" if re.match(r"""\[[\w."' -]+\]|[\w."'-]+\s*=""", first) else "yaml"
