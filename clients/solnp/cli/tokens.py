"""`solnp token`: the local admin token, and named tokens for a team."""

import os
from typing import Annotated, Literal
from urllib.parse import quote

import typer

from solnp.cli import options as o
from solnp.cli.connecting import connected
from solnp.cli.jobs import local_time
from solnp.cli.terminal import answer, complain, table
from solnp.client.client import Client
from solnp.client.discovery import LocalServer
from solnp.client.records import Record
from solnp.errors import NotAuthorized

app = typer.Typer(rich_markup_mode=None)

Name = Annotated[str, typer.Argument(metavar="NAME", help="Who holds the token and owns its jobs.")]


def sign_in_link(url: str, token: str) -> str:
    """The token is in the fragment, which a browser sends to no server and no proxy."""
    return f"{url}/#token={quote(token, safe='')}"


@app.callback(invoke_without_command=True)
def local_token(
    context: typer.Context,
    link: Annotated[
        bool, typer.Option("--link", help="Print a link that signs in to the web page.")
    ] = False,
    as_json: o.AsJson = False,
    data: o.Data = None,
) -> None:
    """Print the admin token, or manage named tokens.

    \b
    Examples:
      curl -H "Authorization: Bearer $(solnp token)" http://127.0.0.1:8000/v1/jobs
      solnp token --link
      solnp token create wind-tunnel --scope submit
    """
    if context.invoked_subcommand:
        if data:
            os.environ["SOLNP_DATA"] = str(data)
        return
    local = LocalServer(data)
    token = os.environ.get("SOLNP_TOKEN") or local.token
    if not token:
        raise NotAuthorized(
            f"{local.folder} holds no token. `solnp serve` makes one at its first start; "
            "if yours uses another folder, name it with --data."
        )
    address = sign_in_link(Client(data=data).url, token)
    answer({"token": token, "link": address}, as_json, address if link else token)


@app.command()
@connected
def create(
    client: Client,
    name: Name,
    scope: Annotated[
        Literal["read", "submit", "admin"],
        typer.Option(help="Only admin registers simulators and changes others' jobs."),
    ] = "submit",
    as_json: o.AsJson = False,
) -> None:
    """Make a named token, and print it once.

    \b
    Example:
      solnp token create dashboard --scope read
    """
    made = client.create_token(name, scope)
    answer(made, as_json, made.token)
    complain("Keep it now: the server stores only its hash.", "dim")


@app.command("list")
@connected
def list_tokens(client: Client, as_json: o.AsJson = False) -> None:
    """List the named tokens.

    \b
    Example:
      solnp token list
    """
    answer(client.tokens(), as_json, _print_tokens)


def _print_tokens(tokens: list[Record]) -> None:
    table(("name", "scope", "created"), ((t.name, t.scope, local_time(t.created)) for t in tokens))


@app.command()
@connected
def revoke(client: Client, name: Name, as_json: o.AsJson = False) -> None:
    """Revoke a named token. Its jobs go on.

    \b
    Example:
      solnp token revoke dashboard
    """
    client.revoke_token(name)
    answer({"revoked": name}, as_json, f"Revoked {name}.")
