"""Finding the table in a spreadsheet's export: its delimiter, its header and its rows."""

import csv
import io
import re
import unicodedata
from typing import NamedTuple

from solnp.files.numerals import is_numeral
from solnp_core.definition.documents import DocumentError
from solnp_core.formulas import did_you_mean, listing, quote

# In a tie, as with one column, the comma comes late: it may be a decimal mark.
_DELIMITERS = (";", "\t", "|", ",")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_MOST_LINES_ABOVE = 1_000


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and with no empty ones at the end."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Table(NamedTuple):
    delimiter: str
    header: Row
    column: int
    """The wanted column's position."""
    rows: list[Row]
    """Those below the header that are neither empty nor comments."""


def find_table(text: str, name: str, delimiter: str | None) -> Table:
    """The header is the row with the most labels among those that hold `name`."""
    if declared := _DECLARED.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    top = "\n".join(text.split("\n", _MOST_LINES_ABOVE)[:_MOST_LINES_ABOVE])
    candidates = [
        (each, row)
        for each in ((delimiter,) if delimiter else _DELIMITERS)
        for row in _rows(top, each)
    ]
    matching = _holding(name, candidates)
    if not matching and not delimiter:
        matching = _holding(name, [(" ", row) for row in _rows(top, " ") if _only_spaces(row)])
    if not matching:
        raise _no_such_column(name, [row for _, row in candidates])
    delimiter, header = max(matching, key=lambda candidate: len(_labels(candidate[1])))
    if delimiter == " " and header.cells[0] == "#":
        header = Row(header.line, header.cells[1:])
    below = [row for row in _rows(text, delimiter) if row.line > header.line]
    return Table(delimiter, header, _position(name, header), _without_comments(below))


def _without_comments(rows: list[Row]) -> list[Row]:
    """`# text` is a comment, and so is `#3` among numbers; `#N/A` is a spreadsheet's error."""
    numbered = any(is_numeral(row.cells[0]) for row in rows)
    comment = re.compile(r"#(\s|$|[-+.]?[0-9])" if numbered else r"#(\s|$)")
    return [row for row in rows if not comment.match(row.cells[0])]


def _rows(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for raw in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise DocumentError("A cell never ends; look for an unclosed quote.", line) from None
    return rows


def _only_spaces(row: Row) -> bool:
    return not any(delimiter in cell for cell in row.cells for delimiter in ",;|")


def _key(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).lstrip("#").casefold().split())


def _holding(name: str, candidates: list[tuple[str, Row]]) -> list[tuple[str, Row]]:
    key = _key(name)
    return [(each, row) for each, row in candidates if key in map(_key, row.cells)]


def _labels(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell and not is_numeral(cell)]


def _position(name: str, header: Row) -> int:
    similar = [index for index, cell in enumerate(header.cells) if _key(cell) == _key(name)]
    found = [index for index in similar if header.cells[index] == name] or similar
    if len(found) > 1:
        raise DocumentError(
            f"Columns {found[0] + 1} and {found[1] + 1} are both named {quote(name)}; rename one.",
            header.line,
        )
    return found[0]


def _no_such_column(name: str, rows: list[Row]) -> DocumentError:
    named = (row for row in rows if not any(is_numeral(cell) for cell in row.cells))
    header = max(named, key=lambda row: len(_labels(row)), default=None)
    if header is None:
        return DocumentError(f"There is no column {quote(name)}: add a row of column names.")
    labels = _labels(header)
    advice = did_you_mean(name, labels) or " Give one of them as `column`."
    if not name.isascii():
        advice += " If their letters look wrong, give the file's `encoding`, such as cp1251."
    reason = f"There is no column {quote(name)}; the columns are {listing(labels)}.{advice}"
    return DocumentError(reason, header.line)
