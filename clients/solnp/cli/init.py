"""`solnp init`: a small working problem to start from."""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from solnp.cli import options as o
from solnp.cli.terminal import answer
from solnp.errors import InvalidInput

_FILES = ("problem.yaml", "beam.py")


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Made if it does not exist.")
    ] = Path(),
    as_json: o.AsJson = False,
) -> None:
    """Write a small working problem to start from.

    \b
    Example:
      solnp init beam && solnp run beam/problem.yaml
    """
    paths = [folder / name for name in _FILES]
    if taken := [str(path) for path in paths if path.exists() or path.is_symlink()]:
        raise InvalidInput(f"That would replace {' and '.join(taken)}. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        path.write_bytes((resources.files("solnp.cli") / "starter" / path.name).read_bytes())
    names = list(map(str, paths))
    advice = f"Wrote {' and '.join(names)}.\nSolve it with: solnp run {shlex.quote(names[0])}"
    answer({"files": names}, as_json, advice)
