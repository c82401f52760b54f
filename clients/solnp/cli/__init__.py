"""The `solnp` command."""

import io
import logging
import sys

from solnp.cli.app import app
from solnp.cli.exits import code_for
from solnp.cli.terminal import complain
from solnp.errors import SolnpError


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and exit with its code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("solnp").handlers = [_Warnings()]
    try:
        app(arguments, prog_name="solnp")
    except (SolnpError, OSError) as error:
        complain(f"Error: {error}")
        sys.exit(code_for(error))


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage(), "yellow")
