"""A job, its best point and its result."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from solnp_service.schemas.common import Answer, Number, Values

State = Literal["queued", "running", "paused", "finished", "failed", "cancelled"]
ENDED: tuple[State, ...] = ("finished", "failed", "cancelled")


class Constraint(Answer):
    name: str
    value: Number
    lower: Number
    upper: Number
    slack: Number = Field(description="Distance to the nearer bound; negative where violated.")
    active: bool | None = Field(None, description="Known once the job has a result.")
    multiplier: Number = None


class Point(Answer):
    variables: Values
    objective: Number
    violation: Number
    feasible: bool
    outputs: Values
    constraints: list[Constraint]
    evaluation: int | None = Field(None, description="The index of this point's evaluation.")


class Noise(Answer):
    """Standard deviations, as measured or given."""

    objective: Number
    residuals: list[Number] | None
    constraints: dict[str, Number]


class Result(Point):
    status: str
    success: bool
    message: str
    noise: Noise | None = None
    residuals: list[Number] | None = None
    standard_errors: Values | None = Field(None, description="Null where undetermined.")
    undetermined: list[str] = Field([], description="Variables that the data do not determine.")
    minima: list[Point] = Field([], description="Distinct local minima, best first.")


class Job(Answer):
    id: str
    index: int = Field(description="Counts jobs in the order submitted.")
    name: str | None
    owner: str
    state: State
    reason: str | None = Field(
        description="Why the job waits or is paused. While it holds, it is also the last warning."
    )
    definition: dict[str, Any] = Field(description="As submitted.")
    simulator: str | None
    simulator_version: int | None
    method: str = Field(description="The method at work: what `auto` chose, once it has.")
    options: dict[str, Any] = Field(description="The definition's, with later changes.")
    parallelism: int | None
    max_evaluations: int
    evaluations: int
    failed_evaluations: int
    cached_evaluations: int
    rounds: int
    seconds: float = Field(description="Running time, which `max_seconds` limits.")
    best: Point | None
    result: Result | None
    error: str | None
    warnings: list[str]
    last_event: int = Field(description="As `Last-Event-ID`, it skips the job's past events.")
    created: datetime
    started: datetime | None
    ended: datetime | None


class StateChange(Answer):
    """The data of a `state` event."""

    state: State
    reason: str | None


class Variable(Answer):
    start: Number | list[Number]
    lower: Number | list[Number]
    upper: Number | list[Number]


class ResumeRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    options: dict[str, Any] = Field(
        {}, description="New `max_evaluations`, `max_seconds` or `parallelism`."
    )
