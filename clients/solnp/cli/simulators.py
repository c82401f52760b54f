"""The commands that register and list simulators."""

from pathlib import Path
from typing import Annotated

import typer

from solnp.cli import options as o
from solnp.cli.connecting import connected
from solnp.cli.jobs import local_time
from solnp.cli.terminal import answer, say, table, warn
from solnp.client.client import Client
from solnp.client.records import Record

Name = Annotated[str, typer.Argument(metavar="NAME", help="The name that jobs refer to.")]


@connected
def register(
    client: Client,
    name: Name,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Python source, or a registration in YAML, JSON, TOML."
        ),
    ],
    function: Annotated[
        str | None, typer.Option(help="The function to call, where the file has several.")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds that one run may take.")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Register a simulator, or a new version of one.

    \b
    Examples:
      solnp register tumor tumor.py --timeout 3600
      solnp register filter ngspice.yaml
    """
    settings = o.given(function=function, timeout=timeout)
    simulator = client.register(name, file, **settings)
    warn(simulator.warnings)
    answer(simulator, as_json, f"Registered {simulator.name}, version {simulator.version}.")


@connected
def list_simulators(client: Client, as_json: o.AsJson = False) -> None:
    """List the registered simulators.

    \b
    Example:
      solnp simulators --json
    """
    answer(client.simulators(), as_json, _print_simulators)


def _print_simulators(simulators: list[Record]) -> None:
    if not simulators:
        say("No simulators. `solnp register NAME FILE` adds one.")
        return
    rows = ((s.name, s.version, s.kind, s.owner, local_time(s.created)) for s in simulators)
    table(("name", "version", "kind", "owner", "created"), rows)


@connected
def unregister(client: Client, name: Name, as_json: o.AsJson = False) -> None:
    """Remove a simulator, so that no new job can use it.

    \b
    Example:
      solnp unregister tumor
    """
    client.delete_simulator(name)
    answer({"deleted": name}, as_json, f"Removed {name}.")
