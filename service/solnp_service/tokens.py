"""Who may call: the admin token, and named tokens of which only the hashes are kept."""

import hashlib
import secrets
import time
from typing import get_args

import sqlalchemy as sa

from solnp_service.errors import Conflict, Forbidden, NotFound
from solnp_service.schemas.access import Caller, NewToken, Scope, Token
from solnp_service.schemas.common import moment
from solnp_service.store import Store
from solnp_service.store.evaluations import fetch
from solnp_service.store.tables import tokens

ADMIN = Caller(name="admin", scope="admin")


def new_secret() -> str:
    return "solnp_" + secrets.token_hex(24)


def require_scope(caller: Caller, scope: Scope) -> None:
    ranks = get_args(Scope)
    if ranks.index(caller.scope) < ranks.index(scope):
        raise Forbidden(
            f"This needs a token with the scope {scope!r}, and yours has {caller.scope!r}. "
            "Ask an admin for one."
        )


def _digest(secret: str) -> str:
    # A fast hash is enough, since a named token is random and too long to guess.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Tokens:
    """Held in memory too, so that callers are known while the database is down."""

    def __init__(self, store: Store, admin_secret: str) -> None:
        self._store = store
        self._admin_digest = _digest(admin_secret)
        self._named: dict[str, Token] = {}

    async def load(self) -> None:
        for row in await self._store.read(lambda connection: fetch(connection, tokens.select())):
            self._named[row["digest"]] = Token.model_validate(row)

    def identify(self, secret: str) -> Caller | None:
        digest = _digest(secret)
        if secrets.compare_digest(digest, self._admin_digest):
            return ADMIN
        return self._named.get(digest)

    def is_valid(self, caller: Caller) -> bool:
        return caller is ADMIN or caller in self._named.values()

    def named(self) -> list[Token]:
        return sorted(self._named.values(), key=lambda token: token.name)

    async def create(self, name: str, scope: Scope) -> NewToken:
        taken = Conflict(f"A token named {name!r} exists. Revoke it, or choose another name.")
        if name == ADMIN.name:
            raise Conflict(f"The name {name!r} belongs to the server's own token. Choose another.")
        secret, now = new_secret(), time.time()
        row = {"name": name, "scope": scope, "digest": _digest(secret), "created": now}
        try:
            await self._store.write(lambda connection: connection.execute(tokens.insert(), row))
        except sa.exc.IntegrityError:
            raise taken from None
        token = self._named[_digest(secret)] = Token(name=name, scope=scope, created=moment(now))
        return NewToken(**dict(token), token=secret)

    async def revoke(self, name: str) -> None:
        digest = next((key for key, token in self._named.items() if token.name == name), None)
        if digest is None:
            raise NotFound(f"There is no named token {name!r}. GET /v1/tokens lists them.")
        removal = tokens.delete().where(tokens.c.digest == digest)
        await self._store.write(lambda connection: connection.execute(removal))
        self._named.pop(digest, None)
