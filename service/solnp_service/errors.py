"""The service's errors. Each message names the cause and the fix."""

from collections.abc import Sequence
from typing import NamedTuple


class StartupError(Exception):
    """The server cannot start; the message is meant for the person who started it."""


class Fault(NamedTuple):
    """What is wrong with one field of a request."""

    field: str
    message: str


class RequestError(Exception):
    """A request that is refused. `api.problems` gives each kind its HTTP status."""


class Unauthenticated(RequestError):
    pass


class Forbidden(RequestError):
    pass


class NotFound(RequestError):
    pass


class Conflict(RequestError):
    pass


class TooLarge(RequestError):
    pass


class TooMany(RequestError):
    pass


class Unavailable(RequestError):
    """Something that the request needs is down for now."""


class Invalid(RequestError):
    def __init__(self, faults: Sequence[Fault], traceback: str | None = None) -> None:
        super().__init__("; ".join(f"{f}: {text}" if f else text for f, text in faults))
        self.faults = list(faults)
        self.traceback = traceback

    @classmethod
    def at(cls, field: str, message: str, traceback: str | None = None) -> "Invalid":
        return cls([Fault(field, message)], traceback)
