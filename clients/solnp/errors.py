"""The errors that the client raises, by what the caller can do about them."""

from collections.abc import Mapping
from typing import Any


class SolnpError(Exception):
    """The base of all errors here. `problem` is the server's problem document, if it sent one."""

    def __init__(self, message: str, problem: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.problem = dict(problem or {})


class InvalidInput(SolnpError, ValueError):
    """A definition, a registration or an argument is wrong. The message names the field."""


class CannotShip(InvalidInput):
    """A function depends on something that cannot be sent to the workers."""


class NotAuthorized(SolnpError):
    """The token is missing, unknown or revoked, or its scope does not allow this."""


class NotFound(SolnpError, LookupError):
    """No job, simulator or token has that name."""


class Conflict(SolnpError):
    """The request does not fit the present state, such as pausing a job that has ended."""


class ServerUnavailable(SolnpError, ConnectionError):
    """The server cannot be reached, or cannot take the request now."""


class JobFailed(SolnpError):
    """A job failed, and has no result. The message says why."""


class WaitTimeout(SolnpError, TimeoutError):
    """The job did not end in the time given. It goes on."""
