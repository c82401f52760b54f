"""Registered simulators and trial runs."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from solnp_service.schemas.common import Answer
from solnp_service.schemas.history import Run


class Simulator(Answer):
    name: str
    version: int
    kind: str
    owner: str
    created: datetime
    registration: dict[str, Any] | None = Field(
        description="Shown to admins only, since it may hold secrets; never in a list."
    )
    warnings: list[str] = []


class TrialRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    inputs: dict[str, Any] = {}


class Trial(Run):
    duration: float = Field(description="In seconds.")
    log: str = Field(description="Standard output, then standard error.")
