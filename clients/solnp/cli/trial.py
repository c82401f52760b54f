"""`solnp try`: one run of a simulator, to debug it before a job."""

import contextlib
import json
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from solnp.cli import options as o
from solnp.cli.connecting import connected
from solnp.cli.exits import Exit
from solnp.cli.run import private_client
from solnp.cli.summary import duration, print_rows
from solnp.cli.terminal import answer, say, warn
from solnp.client.bodies import reading, registration_of
from solnp.client.client import Client
from solnp.client.records import Record, entries
from solnp.errors import InvalidInput

_SUFFIXES = (".py", ".yaml", ".yml", ".json", ".toml")


class _Subject(NamedTuple):
    name: str
    registration: dict[str, Any] | None
    inputs: dict[str, Any]


@connected
def try_simulator(
    client: Client,
    target: Annotated[
        str,
        typer.Argument(
            metavar="TARGET", help="A problem file, a simulator's file, or a registered name."
        ),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Inputs, such as x=1.5 or x=[1,2]."),
    ] = None,
    inputs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Inputs in YAML, JSON or TOML.")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Run a simulator once, and show its outputs and its log.

    A simulator in a file runs here, with no server; a name runs on the server. A problem file
    gives its start and its parameters as inputs.

    \b
    Examples:
      solnp try problem.yaml
      solnp try problem.yaml width=0.2
      solnp try tumor times=[20,60,100,140] doses=[1,1,1,1] t_end=200
    """
    name, registration, start = _subject(target)
    values = start | _read_inputs(inputs) | dict(map(_parse_input, assignments or ()))
    if start:
        known = f"is not among the problem's inputs ({', '.join(start)}), so it may be ignored."
        warn(f"{unknown} {known}" for unknown in values if unknown not in start)
    if registration is None:
        trial = client.evaluate(name, values)
    else:
        with private_client(Path(target), "try", 1, registration) as here:
            here.register(name, registration, reuse=True)
            trial = here.evaluate(name, values)
    answer(trial, as_json, _print_trial)
    raise typer.Exit(Exit.SUCCESS if trial.status == "ok" else Exit.FAILED)


def _subject(target: str) -> _Subject:
    path = Path(target)
    if not (path.suffix.lower() in _SUFFIXES or "/" in target):
        return _Subject(target, None, {})

    from solnp.files import load_problem, read_document
    from solnp_core.definition import Formulation

    with reading():
        if path.suffix.lower() == ".py" or "kind" in read_document(path):
            return _Subject("trial", registration_of(path), {})
        problem = load_problem(path)
    if problem.definition.simulator is None:
        raise InvalidInput(f"{path} has formulas alone, so there is no simulator to try.")
    formulation = Formulation(problem.definition)
    start = dict(formulation.inputs(formulation.start))
    return _Subject(problem.definition.simulator, problem.registration, start)


def _read_inputs(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}

    from solnp.files import read_document

    with reading():
        return dict(read_document(path))


def _parse_input(assignment: str) -> tuple[str, Any]:
    """A number, a vector in brackets, a truth value, or else text."""
    name, equals, text = map(str.strip, assignment.partition("="))
    if not (name and equals):
        raise InvalidInput(f"{assignment!r} is not NAME=VALUE, such as x=1.5 or x=[1,2].")
    with contextlib.suppress(ValueError):
        return name, json.loads(text)
    with contextlib.suppress(ValueError):
        return name, float(text)
    if text.startswith("["):
        with contextlib.suppress(ValueError):
            return name, [float(entry) for entry in text.strip("[]").split(",")]
    if re.match(r"\[|-?\d+,", text):
        fix = f"Write a number as {name}=1.5, and a vector as {name}=[1,5]."
        raise InvalidInput(f"Cannot read {assignment!r}. {fix}")
    return name, text


def _print_trial(trial: Record) -> None:
    style = "bold green" if trial.status == "ok" else "bold red"
    say(f"{trial.status} after {duration(trial.duration)}", style)
    if trial.error:
        say(trial.error.rstrip())
    if trial.folder:
        say(f"Its files are kept in {trial.folder}")
    print_rows(("output", "value"), list(entries(trial.outputs)))
    for heading, text in (("standard output", trial.stdout), ("standard error", trial.stderr)):
        if text.strip():
            say(f"\n{heading}", "bold")
            say(text.rstrip())
