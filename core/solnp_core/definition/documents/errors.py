"""Mistakes in a document's syntax, and the likely fix for each."""

import re

_COMMA_IN_NUMBER = re.compile(r"(?<![\w.])([0-9]{1,30}),([0-9]{1,30})")
_NUMBERS_ONLY = re.compile(r"\[[-+0-9eE.,;\s]*\]")
_LOOKALIKES = {
    "\u201c\u201d\u201e\u2018\u2019": "Replace the curly quotes with straight ones.",
    "\u2212\u2013\u2014": "Replace the typographic dash with a plain '-'.",
    "\u2009\u202f\u3000": "Replace the typographic spaces with plain ones.",
}


class DocumentError(ValueError):
    """`line` and `column` count from 1, and are None where unknown."""

    def __init__(self, reason: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(reason, line, column)
        self.reason = reason
        self.line = line
        self.column = column

    def __str__(self) -> str:
        place = f"line {self.line}" + (f", column {self.column}" if self.column else "")
        return f"{place}: {self.reason}" if self.line else self.reason


def position(text: str, offset: int) -> tuple[int, int]:
    return text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)


def line_text(text: str, line: int) -> str:
    return "".join(text.split("\n")[line - 1 : line])


def syntax_error(text: str, line: int, column: int, cause: str, advice: str = "") -> DocumentError:
    """Mistakes that all formats share take precedence over the format's own `advice`."""
    source = line_text(text, line)
    for letters, fix in _LOOKALIKES.items():
        if any(letter in source[max(column - 2, 0) : column + 1] for letter in letters):
            advice = fix
    for match in _COMMA_IN_NUMBER.finditer(source):
        if match.start() < column <= match.end() + 1:
            advice = decimal_comma(match[0])
    return DocumentError(f"{cause}. {advice}".strip(), line, column)


def decimal_comma(number: str) -> str:
    advice = f"For a decimal comma, write {number.replace(',', '.')}"
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", number):
        advice += f"; for thousands, write {number.replace(',', '')}"
    return advice + "."


def refuse_decimal_commas(text: str, start: int, stop: int) -> None:
    """Refuses a list such as [0,5, 1,5], which would silently read as four numbers."""
    for numbers in _NUMBERS_ONLY.finditer(text, start, stop):
        items = re.split(r",\s+|;\s*", numbers[0])
        doubtful = _COMMA_IN_NUMBER.search(text, *numbers.span())
        if doubtful and len(items) > 1 and all(item.count(",") < 2 for item in items):
            raise DocumentError(
                f"{doubtful[0]} could be one number or two. {decimal_comma(doubtful[0])} "
                "For two numbers, put a space after the comma.",
                *position(text, doubtful.start()),
            )


def blanked(text: str, pattern: re.Pattern[str]) -> str:
    """The text with each match covered up, and every position unchanged."""
    return pattern.sub(lambda match: re.sub(r"[^\n]", "_", match[0]), text)
