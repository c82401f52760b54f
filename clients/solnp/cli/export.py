"""`solnp export`: a job's history as CSV or JSON."""

import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from solnp.cli import options as o
from solnp.cli.connecting import connected
from solnp.cli.jobs import find
from solnp.client.client import Client
from solnp.errors import InvalidInput


@connected
def export(
    client: Client,
    job: o.JobId,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: standard output."),
    ] = None,
    iterations: Annotated[
        bool, typer.Option("--iterations", help="The best point of each batch, not every run.")
    ] = False,
    as_json: o.AsJson = False,
) -> None:
    """Write a job's evaluations as CSV. It opens safely in a spreadsheet.

    \b
    Examples:
      solnp export tumor -o tumor.csv
      solnp export tumor --iterations --json
    """
    found = find(client, job)
    with destination(output) as file:
        if as_json or (output and output.suffix.lower() == ".json"):
            rows = found.iterations(flat=False) if iterations else found.evaluations(flat=False)
            file.write(json.dumps(rows).encode() + b"\n")
        else:
            found.write_csv(file, "iterations" if iterations else "evaluations")


@contextlib.contextmanager
def destination(path: Path | None) -> Iterator[BinaryIO]:
    """Standard output, or a file that takes the place of `path` only once it is complete."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InvalidInput(f"Cannot write {path}. Name a file in a folder that exists.")
    if path.is_symlink() or (path.exists() and not path.is_file()):
        with path.open("wb") as file:  # a device, a pipe or a link must stay what it is
            yield file
        return
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
