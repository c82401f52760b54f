"""Gives a command its client, and the options that say where the server is."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from solnp.cli.options import Data
from solnp.client.client import Client

_OPTIONS = {
    "url": Annotated[
        str | None,
        typer.Option(help="The server. Default: SOLNP_URL, or the server on this machine."),
    ],
    "token": Annotated[
        str | None,
        typer.Option(help="Default: SOLNP_TOKEN, which others cannot see, or the local token."),
    ],
    "data": Data,
}


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """Put --url, --token and --data in the place of the command's first parameter, a `Client`."""

    @functools.wraps(command)
    def with_client(**arguments: Any) -> None:
        with Client(**{name: arguments.pop(name) for name in _OPTIONS}) as client:
            command(client, **arguments)

    _, *parameters = inspect.signature(command).parameters.values()
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OPTIONS.items()
    ]
    # Typer builds a command's options from these two.
    with_client.__dict__["__signature__"] = inspect.Signature(parameters)
    with_client.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_client
