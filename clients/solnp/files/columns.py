"""A parameter that is a column of a CSV file. What could be read two ways is an error."""

import math
import re
from pathlib import Path
from typing import Literal

from pydantic import Field

from solnp.files.numerals import MARKS, is_numeral, read_numeral, telling_mark
from solnp.files.reading import beside, errors_in, read_bytes
from solnp.files.table import Row, Table, find_table
from solnp_core.definition import StrictModel
from solnp_core.definition.documents import DocumentError, decode, unfenced
from solnp_core.formulas import quote

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg):?", re.IGNORECASE)


class Column(StrictModel):
    """Only `file` and `column` are needed unless an error asks for more."""

    file: str
    column: str = Field(min_length=1, coerce_numbers_to_str=True)
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    first_line: int | None = Field(None, ge=1)
    last_line: int | None = Field(None, ge=1)


def read_column(column: Column, folder: Path) -> list[float]:
    path = beside(folder, column.file)
    content = read_bytes(path)
    with errors_in(path):
        if content.startswith(_WORKBOOK_SIGNATURES):
            raise DocumentError("This is a workbook, not a CSV file. Save the sheet as CSV.")
        text = unfenced(decode(content, column.encoding).text)
        table = find_table(text, column.column, column.delimiter)
        table = table._replace(rows=_data_rows(table, column))
        decimal = column.decimal or _decimal_mark(table)
        return [_number(table, row, decimal) for row in table.rows]


def _data_rows(table: Table, column: Column) -> list[Row]:
    first, last = column.first_line or 1, column.last_line or math.inf
    rows = [row for row in table.rows if first <= row.line <= last]
    while len(rows) > 1 and _is_note(rows[-1], table):
        rows.pop()
    if not rows:
        raise DocumentError(f"No rows of data follow {quote(column.column)}.", table.header.line)
    for row in rows:
        _check_width(row, table)
    if column.last_line is None:
        _refuse_summary(rows, table.column)
    return rows


def _is_note(row: Row, table: Table) -> bool:
    """A sentence alone in its row, below a table of several columns."""
    alone = len(row.cells) == 1 < len(table.header.cells)
    return alone and re.search(r"[^\W\d]{3}.* ", row.cells[0]) is not None


def _check_width(row: Row, table: Table) -> None:
    width = len(table.header.cells)
    if any(re.search(r"\n.*[0-9]" + re.escape(table.delimiter), cell) for cell in row.cells):
        raise DocumentError("A cell swallows the next rows; look for an unclosed quote.", row.line)
    if len(row.cells) > width:
        advice = "Give every column a name"
        if table.delimiter == ",":
            advice += "; if these are decimal commas, save the file with semicolons between cells"
        reason = f"This row has {len(row.cells)} cells, but the header has {width}. {advice}."
        raise DocumentError(reason, row.line)


def _refuse_summary(rows: list[Row], index: int) -> None:
    """A row of totals would pass for one more measurement."""
    numbered = is_numeral(rows[0].cell(0))
    for row in rows[1:]:
        label = next(filter(None, row.cells))
        unlike_the_first = numbered and row is rows[-1] and not is_numeral(row.cell(0))
        if is_numeral(row.cell(index)) and (_SUMMARY.fullmatch(label) or unlike_the_first):
            raise DocumentError(
                f"The row that starts with {quote(row.cell(0))} looks like a summary. Set "
                f"last_line: {row.line - 1} to leave it out, or {rows[-1].line} to keep it.",
                row.line,
            )


def _decimal_mark(table: Table) -> str:
    """From the column itself, or else from the other columns, or else from the delimiter."""
    cells = [(row, row.cell(table.column)) for row in table.rows]
    if mark := next(filter(None, (telling_mark(cell) for _, cell in cells)), None):
        return mark
    two_ways = ((row, c) for row, c in cells if read_numeral(c, ".") != read_numeral(c, ","))
    row, doubtful = next(two_ways, (None, ""))
    if row is None:
        return "."
    elsewhere = {telling_mark(cell) for other in table.rows for cell in other.cells} - {None}
    written = next(mark for mark in MARKS if mark in doubtful)
    usual = "," if table.delimiter == ";" and len(table.header.cells) > 1 else "."
    if elsewhere == {written} or (not elsewhere and written == usual):
        return written
    if elsewhere == {usual}:
        return usual
    raise DocumentError(
        f"{doubtful} could mean {read_numeral(doubtful, '.'):g} or "
        f'{read_numeral(doubtful, ","):g}. Add decimal: "." or decimal: "," to the parameter.',
        row.line,
    )


def _number(table: Table, row: Row, decimal: str) -> float:
    cell = row.cell(table.column)
    number = read_numeral(cell, decimal)
    if number is not None and math.isfinite(number):
        return number
    subject = f"The cell of {quote(table.header.cells[table.column])}"
    if number is None and is_numeral(cell):
        reason = (
            f"{subject} is {cell}, but its decimal mark is {decimal!r}. Use one mark throughout."
        )
        raise DocumentError(reason, row.line)
    fault = f"is {quote(cell)}, not a number. Write a plain number" if cell else "is empty. Fill it"
    if row is table.rows[0]:
        fix = f"set first_line: {row.line + 1} to start below it"
    elif not any(is_numeral(later.cell(table.column)) for later in table.rows if later > row):
        fix = f"set last_line: {row.line - 1} to stop above it"
    else:
        fix = "remove the row"
    raise DocumentError(f"{subject} {fault}, or {fix}.", row.line)
