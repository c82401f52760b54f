"""A job, written out for a person."""

from collections.abc import Sequence

from solnp.cli.terminal import cell, say, table, warn
from solnp.client.records import Record, entries

_MOST_ROWS = 40


def print_job(job: Record) -> None:
    _print_outcome(job)
    if point := job.result or job.best:
        say()
        feasible = "feasible" if point.feasible else "NOT feasible"
        say(f"objective {cell(point.objective)}, violation {cell(point.violation)} ({feasible})")
        _print_variables(point)
        _print_constraints(point)
        _print_noise(point)
        print_rows(("output", "value"), list(entries(point.outputs)))
    if job.result and len(job.result.minima) > 1:
        minima = [(n, m.objective, m.violation) for n, m in enumerate(job.result.minima, 1)]
        print_rows(("minimum", "objective", "violation"), minima)
    notes = job.get("notes", [])
    for note in notes:
        say(f"Note: {note}", stderr=True)
    warn(warning for warning in job.warnings if warning not in notes)


def print_rows(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """A table after an empty line, cut short where it is long; nothing where it is empty."""
    if rows:
        say()
        table(header, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        say(f"... and {len(rows) - _MOST_ROWS} more; --json prints them all.", "dim")


def title(job: Record) -> str:
    return f"Job {job.id}" + (f" ({cell(job.name)})" if job.name else "")


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.3g} s"
    minutes, whole = divmod(round(seconds), 60)
    return f"{minutes} min {whole} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _print_outcome(job: Record) -> None:
    if job.error:
        say(f"{title(job)}: {job.state}", "bold red")
        say(job.error.rstrip())
    elif job.result:
        style = "bold green" if job.result.success else "bold yellow"
        say(f"{title(job)}: {job.state}, {job.result.status}", style)
        say(_without_warnings(job.result))
    else:
        say(f"{title(job)}: {job.state}", "bold")
    failed = f" ({job.failed_evaluations} failed)" if job.failed_evaluations else ""
    effort = f"{job.evaluations} evaluations{failed} in {job.rounds} rounds"
    say(f"{effort} and {duration(job.seconds)}, by {job.method}")


def _without_warnings(result: Record) -> str:
    """The message repeats the result's warnings, which get lines of their own."""
    message: str = result.message
    for warning in result.get("warnings", []):
        message = message.replace(f" {warning}", "")
    return message


def _print_variables(point: Record) -> None:
    rows = list(entries(point.variables))
    if errors := dict(entries(point.get("standard_errors") or {})):
        fitted = [(label, value, errors.get(label)) for label, value in rows]
        print_rows(("variable", "value", "standard error"), fitted)
    else:
        print_rows(("variable", "value"), rows)
    if point.get("undetermined"):
        say(f"The data do not determine: {', '.join(point.undetermined)}", "yellow")


def _print_constraints(point: Record) -> None:
    fields = ("value", "slack", "active", "multiplier")
    rows = [(row.name, *(row[field] for field in fields)) for row in point.constraints]
    print_rows(("constraint", *fields), rows)


def _print_noise(point: Record) -> None:
    rows = [
        (
            level.name + (f" ({level.entries} entries)" if level.entries > 1 else ""),
            " to ".join(dict.fromkeys([f"{level.least:.2g}", f"{level.largest:.2g}"])),
        )
        for level in point.get("noise_levels", [])
    ]
    print_rows(("noise in", "standard deviation"), rows)
