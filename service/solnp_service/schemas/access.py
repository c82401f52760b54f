"""Named tokens and their scopes."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from solnp_core.definition import StrictModel
from solnp_service.schemas.common import Answer

Scope = Literal["read", "submit", "admin"]
NAME_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.@+-]{0,127}$"


class Caller(Answer):
    name: str
    scope: Scope


class TokenRequest(StrictModel):
    name: str = Field(pattern=NAME_PATTERN, description="Owns the jobs that the token submits.")
    scope: Scope = "submit"


class Token(Caller):
    created: datetime


class NewToken(Token):
    token: str = Field(description="Shown once; the server keeps only its hash.")
