"""A job's whole history as CSV, streamed, and safe to open in a spreadsheet."""

import math
import re
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import sqlalchemy as sa

from solnp_core.definition import Formulation
from solnp_service.jobs.history import NUMBERS_A_PAGE
from solnp_service.schemas.common import moment
from solnp_service.store import Store
from solnp_service.store.evaluations import Row, load_points, scan_evaluations, scan_outputs
from solnp_service.store.points import Vector
from solnp_service.store.progress import list_iterations

_ITERATION_FIELDS = ("index", "round", "evaluations", "objective", "violation", "feasible")
_EVALUATION_FIELDS = ("index", "round", "status", "objective", "violation")
_RUN_FIELDS = ("worker", "started", "seconds", "cached", "error")
_ROWS_A_CHUNK = 500
_LONGEST_CELL = 30_000
# Where a spreadsheet would begin a formula: at a cell's start, or after what another locale
# takes for a separator.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[=+\-@])|^(?=\s)")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")

# Given a connection and `after`: the next rows as text, and the last index among them.
_Chunk = Callable[..., tuple[str, int | None]]


def safe_text(text: str) -> str:
    return _FORMULA_START.sub("'", _CONTROL.sub("\ufffd", text[-_LONGEST_CELL:]))


def iterations_csv(
    store: Store, job: int, formulation: Formulation, after: int
) -> AsyncIterator[str]:
    point_text = _PointText(formulation.size)

    def chunk(connection: sa.Connection, after: int) -> tuple[str, int | None]:
        rows = list_iterations(connection, job, after, _chunk_rows(formulation.size))
        points = load_points(connection, job, {row["best"] for row in rows})
        lines = ([*_cells(row, _ITERATION_FIELDS), point_text(points[row["best"]])] for row in rows)
        return _text(lines), rows[-1]["index"] if rows else None

    header = [*_ITERATION_FIELDS, *_apart(formulation.labels, "variables", _ITERATION_FIELDS)]
    return _stream(store, header, chunk, after)


async def evaluations_csv(
    store: Store, job: int, formulation: Formulation, after: int, statuses: Collection[str]
) -> AsyncIterator[str]:
    columns = _OutputColumns(job, after)
    while await store.read(columns.widen):
        pass
    outputs, point_text = list(columns.labels), _PointText(formulation.size)

    def line(row: Row) -> list[str]:
        values = dict(_flattened(row["outputs"]))
        run = {**row, "started": moment(row["started"]).isoformat()}
        return [
            *_cells(row, _EVALUATION_FIELDS),
            point_text(row["x"]),
            *(_cell(values.get(label)) for label in outputs),
            *_cells(run, _RUN_FIELDS),
        ]

    def chunk(connection: sa.Connection, after: int) -> tuple[str, int | None]:
        count = _chunk_rows(formulation.size + len(outputs))
        some = islice(scan_evaluations(connection, job, after, statuses, chunk=count), count)
        rows = [row for row in some if row["index"] <= columns.last]
        return _text(map(line, rows)), rows[-1]["index"] if rows else None

    fields = (*_EVALUATION_FIELDS, *_RUN_FIELDS)
    variables = _apart(formulation.labels, "variables", fields)
    named = _apart(outputs, "outputs", {*fields, *variables})
    return _stream(store, [*_EVALUATION_FIELDS, *variables, *named, *_RUN_FIELDS], chunk, after)


class _PointText:
    """A point's cells. Formatting is slow, so only entries that changed are formatted again."""

    def __init__(self, size: int) -> None:
        self._last = np.zeros(size)
        self._cells = ["0.0"] * size

    def __call__(self, point: Vector) -> str:
        for entry in np.flatnonzero(point.view(np.uint64) != self._last.view(np.uint64)).tolist():
            self._cells[entry] = repr(point.item(entry))
        self._last = point
        return ",".join(self._cells)


class _OutputColumns:
    """Runs may differ in the outputs that no formula uses, so the header needs a first pass."""

    def __init__(self, job: int, after: int) -> None:
        self._job, self.last = job, after
        self.labels: dict[str, object] = {}

    def widen(self, connection: sa.Connection) -> bool:
        limit = _chunk_rows(len(self.labels)) if self.labels else 16
        rows = scan_outputs(connection, self._job, self.last, limit)
        for row in rows:
            self.labels.update(_flattened(row["outputs"]))
            self.last = row["index"]
        return len(rows) == limit


async def _stream(store: Store, header: list[str], chunk: _Chunk, after: int) -> AsyncIterator[str]:
    line = _text([map(_cell, header)])
    # Excel reads UTF-8 only after a byte-order mark, which other readers are better off without.
    yield line if line.isascii() else "\ufeff" + line
    last: int | None = after
    while last is not None:
        text, last = await store.read(partial(chunk, after=last))
        yield text


def _chunk_rows(width: int) -> int:
    return max(min(NUMBERS_A_PAGE // (5 * width), _ROWS_A_CHUNK), 1)


def _apart(labels: Sequence[str], group: str, taken: Collection[str]) -> list[str]:
    return [f"{group}.{label}" if label in taken else label for label in labels]


def _flattened(values: dict[str, Any]) -> Iterable[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, list):
            yield from ((f"{name}[{index}]", entry) for index, entry in enumerate(value))
        else:
            yield name, value


def _cells(row: Row, names: Sequence[str]) -> list[str]:
    return [_cell(row[name]) for name in names]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        text = safe_text(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    return "" if value is None or not math.isfinite(value) else repr(value)


def _text(lines: Iterable[Iterable[str]]) -> str:
    return "".join(",".join(cells) + "\r\n" for cells in lines)
