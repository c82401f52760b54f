"""YAML with the values of the 1.2 core schema: `no` is text, and `1e-6` is a number.

PyYAML supplies the syntax only, because its own values follow YAML 1.1.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import yaml

from solnp_core.definition.documents.errors import (
    DocumentError,
    decimal_comma,
    line_text,
    position,
    refuse_decimal_commas,
    syntax_error,
)
from solnp_core.definition.fields import DECIMAL_COMMA, Location
from solnp_core.formulas import plain_signs, quote

MAX_NESTING = 32
_MOST_REPEATED = 5_000_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan),
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?\.(?:inf|Inf|INF)")
_OTHER_BASE = re.compile(r"0x[0-9a-fA-F]+|0o[0-7]+")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
# YAML 1.1 breaks lines at some of these. They come from a code page that was not the assumed one.
_STRAY_CONTROLS = re.compile("[\x80-\x9f]")
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ("int", "float", "bool", "null")}
_KNOWN_TAGS = {None, "!", *_PLAIN_TAGS, *(_TAG + name for name in ("str", "seq", "map"))}


def read_yaml(text: str) -> tuple[Any, dict[Location, int]]:
    """The data, and the line of each key and item."""
    text = _STRAY_CONTROLS.sub("\ufffd", text)
    if control := _UNPRINTABLE.search(text):
        reason = f"The control character {quote(control[0])} cannot stand in YAML; remove it."
        raise DocumentError(reason, *position(text, control.start()))
    try:
        builder = _Builder(text)
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise _explained(text, error) from None


def _explained(text: str, error: yaml.MarkedYAMLError) -> DocumentError:
    context = error.context or ""
    opened = error.context_mark if re.search("flow|quoted|simple key", context) else None
    mark = opened or error.problem_mark
    line, column = (mark.line + 1, mark.column + 1) if mark else (1, 1)
    nearby = line_text(text, line)
    if error.problem_mark and not opened:
        nearby += "\n" + line_text(text, error.problem_mark.line + 1)
    if re.search(r"^ *\t", nearby, re.MULTILINE):
        advice = "Indent with spaces, not tabs."
    elif "escape" in str(error.problem):
        advice = "Put text that has a backslash in single quotes."
    elif "simple key" in context:
        advice = "Write 'key: value', with a space after the colon."
    else:
        advice = (
            "Check the indentation, brackets and quotes. Quote a formula that holds ': ', "
            "starts with '[', or stands inside [ ] or { }."
        )
    cause = f"This is not valid YAML: {error.problem} {context}".strip()
    return syntax_error(text, line, column, cause, advice)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _span(first: Any, last: Any) -> tuple[int, int]:
    return first.start_mark.index, last.end_mark.index


def _at(event: Any, reason: str) -> DocumentError:
    return DocumentError(reason, _line(event), event.start_mark.column + 1)


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._repeated = 0
        self.lines: dict[Location, int] = {}

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if data is not None and value is not None:
                    raise _at(event, "A second document starts here; keep one to a file.")
                data = value if data is None else data
        return data

    def _value(self, event: Any, location: Location) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if len(location) > MAX_NESTING:
            raise _at(event, f"The nesting passes the depth limit of {MAX_NESTING}.")
        if event.tag not in _KNOWN_TAGS:
            raise _at(event, f"The tag {quote(event.tag)} is not supported; remove it.")
        repeated_before = self._repeated
        if isinstance(event, yaml.ScalarEvent):
            value, last = _scalar(event), event
        elif isinstance(event, yaml.SequenceStartEvent):
            value, last = self._sequence(event, location)
        else:
            value, last = self._mapping(location)
        if event.anchor:
            start, stop = _span(event, last)
            self._anchors[event.anchor] = value, stop - start + self._repeated - repeated_before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise _at(event, f"No anchor {quote(event.anchor)} comes before this alias.")
        value, size = self._anchors[event.anchor]
        self._repeated += size
        if self._repeated > _MOST_REPEATED:
            raise _at(
                event, f"Aliases repeat more than the limit of {_MOST_REPEATED:,} characters."
            )
        return value

    def _sequence(self, opening: Any, location: Location) -> tuple[list[Any], Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if items and isinstance(items[-1], str) and "=" in items[-1]:
                self._refuse_split_number(event)
            place = (*location, len(items))
            self.lines[place] = _line(event)
            items.append(self._value(event, place))
        if opening.flow_style and all(isinstance(item, int | float) for item in items):
            refuse_decimal_commas(self._text, *_span(opening, event))
        return items, event

    def _mapping(self, location: Location) -> tuple[dict[str, Any], Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _at(event, "A key must be plain text. Quote any text that starts with '{'.")
            self._refuse_split_number(event)
            key, place = event.value, (*location, event.value)
            if key in own:
                first = f"first on line {self.lines[place]}"
                raise _at(event, f"Duplicate key {quote(key)}, {first}; remove or rename one.")
            self.lines[place] = _line(event)
            own[key] = self._value(next(self._events), place)
            if own[key] is None and not event.style and re.fullmatch(r"\w+[:=].+|\w+ =.+", key):
                raise _at(event, f"Write {quote(key)} as 'key: value', with a space after a colon.")
        return _merged(own), event

    def _refuse_split_number(self, event: Any) -> None:
        """In `{start: 1,5}` or `[x <= 1,5]`, YAML takes the 5 for an entry of its own."""
        start = event.start_mark.index
        if self._text[start - 1 : start] != ",":
            return
        before = re.search(r"(?<![\w.])[0-9]+,$", self._text[max(start - 30, 0) : start])
        after = re.match(r"[0-9]+(?:[eE][-+]?[0-9]+)?(?=\s*[,}\]])", self._text[start : start + 30])
        if before and after:
            raise _at(event, "A comma splits this number. " + decimal_comma(before[0] + after[0]))


def _merged(own: dict[str, Any]) -> dict[str, Any]:
    """Applies the merge key, `<<: *anchor`."""
    sources = own.get("<<")
    sources = sources if isinstance(sources, list) else [sources]
    if not all(isinstance(source, dict) for source in sources):
        return own
    merged = {key: value for source in reversed(sources) for key, value in source.items()}
    return merged | {key: value for key, value in own.items() if key != "<<"}


def _scalar(event: Any) -> Any:
    text = event.value
    if event.tag not in _PLAIN_TAGS and (event.style or event.tag):
        return text
    if text in _WORDS:
        return _WORDS[text]
    number = plain_signs(text).strip()
    if len(number) > 400:
        return text
    if DECIMAL_COMMA.fullmatch(number):
        raise _at(
            event, f"{text} is not a number. {decimal_comma(number)} If it is text, quote it."
        )
    if _INTEGER.fullmatch(number):
        return int(number)
    if _FLOAT.fullmatch(number):
        return float(number)
    if _INFINITY.fullmatch(number):
        return float(number.replace(".", ""))
    return int(number, 0) if _OTHER_BASE.fullmatch(number) else text
