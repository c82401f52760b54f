"""What the service's dispatcher and a worker say to each other."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solnp_workers.outcome import Inputs, Outcome


class RunId(NamedTuple):
    ticket: str
    """Names the assignment that started the run."""
    position: int


@dataclass(frozen=True)
class HostOptions:
    """What only the embedded worker is told. Others go by their own environment."""

    secrets: tuple[str, ...] = field(default=(), repr=False)
    runs_folder: str | None = None
    working_folder: str | None = None


@dataclass(frozen=True)
class Assignment:
    """Points to run one after another in one slot."""

    ticket: str
    owner: str
    job: str
    simulator: str
    """The registration's digest."""
    points: list[Inputs]
    needed: frozenset[str] | None
    stored: list[RunId]
    """Earlier runs that the worker may now forget."""


@dataclass(frozen=True)
class Result:
    """How a run ended. Without an outcome, it says nothing about its point."""

    outcome: Outcome | None = None
    load_error: str | None = None
    suspect: bool = False
    """The run failed as it would on a badly installed worker."""
    held: bool = False
    """The worker holds a copy until it hears that the outcome is stored."""


@dataclass(frozen=True)
class Reply:
    results: list[Result]
    """For the first points of the assignment."""
    running: bool = False
    """The next point proved slow and still runs. Those after it have not started."""


class LeftRun(NamedTuple):
    """A run that a worker holds from before the dispatcher connected."""

    id: RunId
    job: str
    simulator: str
    fingerprint: str
    running: bool


def fingerprint(inputs: Inputs) -> str:
    """Names a point, the same in every process."""
    digest = hashlib.blake2b(digest_size=16)
    for name, value in sorted(inputs.items()):
        digest.update(f"\0{name}\0".encode())
        is_array = isinstance(value, np.ndarray)
        digest.update(value.tobytes() if is_array else ascii(value).encode())
    return digest.hexdigest()
