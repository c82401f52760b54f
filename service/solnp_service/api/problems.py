"""Errors as RFC 9457 problem documents. Only here do they get their HTTP statuses."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from solnp_service import errors
from solnp_service.runs import printable
from solnp_service.schemas.common import FieldError, ProblemDocument
from solnp_service.validation import invalid_fields

_MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[errors.RequestError], tuple[int, dict[str, str]]] = {
    errors.Unauthenticated: (401, {"WWW-Authenticate": "Bearer"}),
    errors.Forbidden: (403, {}),
    errors.NotFound: (404, {}),
    errors.Conflict: (409, {}),
    errors.TooLarge: (413, {}),
    errors.Invalid: (422, {}),
    errors.TooMany: (429, {"Retry-After": "10"}),
    errors.Unavailable: (503, {"Retry-After": "5"}),
}
_CONTENT = {_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}

PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request is refused; `detail` says why.", "content": _CONTENT},
    503: {"description": "The database is down, or its disk is full.", "content": _CONTENT},
}


def refusal(error: errors.RequestError) -> Response:
    status, headers = _STATUSES[type(error)]
    if not isinstance(error, errors.Invalid):
        return _problem(status, str(error), headers)
    faults = [FieldError(field=printable(f), message=printable(text)) for f, text in error.faults]
    traceback = error.traceback and printable(error.traceback)
    return _problem(status, str(error), headers, errors=faults, traceback=traceback)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(errors.RequestError)
    async def refused(_: Request, error: errors.RequestError) -> Response:
        return refusal(error)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> Response:
        return refusal(invalid_fields(error.errors(), skip=1))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        detail = f"{error.detail}: {request.method} {request.url.path}. /docs lists the routes."
        return _problem(error.status_code, detail, error.headers)

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, error: ClientDisconnect) -> Response:
        return _problem(400, "The request was cut short.")

    @app.exception_handler(Exception)
    async def fault(_: Request, error: Exception) -> Response:
        return _problem(500, "The service failed on this request. Its log has the traceback.")


def _problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any
) -> Response:
    document = ProblemDocument(
        title=HTTPStatus(status).phrase, status=status, detail=printable(detail), **more
    )
    return Response(document.model_dump_json(), status, headers, _MEDIA_TYPE)
