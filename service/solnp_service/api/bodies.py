"""JSON in and out, read more strictly and written faster than FastAPI would."""

import asyncio
import json
from typing import Annotated, Any

from fastapi import Depends, Request, Response
from pydantic import BaseModel, TypeAdapter

from solnp_core.definition import field_path
from solnp_core.formulas import quote
from solnp_service.errors import Invalid

_DEEPEST = 32


async def _read_json(request: Request) -> Any:
    """Whatever the Content-Type says, since curl's default is wrong. No body reads as `{}`."""
    body = await request.body()
    return await asyncio.to_thread(_parse, body) if body.strip() else {}


JsonBody = Annotated[Any, Depends(_read_json)]


def body_of(model: Any, example: Any, *, required: bool = True) -> dict[str, Any]:
    """Describes a `JsonBody` in the OpenAPI document."""
    schema = TypeAdapter(model).json_schema(ref_template="#/components/schemas/{model}")
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": required, "content": content}}


def answer(model: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(model.model_dump_json(), status, headers, "application/json")


def _parse(body: bytes) -> Any:
    try:
        document = json.loads(body, object_pairs_hook=_without_duplicates)
    except RecursionError:
        raise _too_deep(()) from None
    except ValueError as error:
        raise Invalid.at("", f"The body is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise Invalid.at("", "The body must be a JSON object, in braces.")
    _check(document, ())
    return document


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise Invalid.at(key, f"The key {quote(key)} is given twice. Remove or rename one.")
        mapping[key] = value
    return mapping


def _check(value: Any, place: tuple[str | int, ...]) -> None:
    if isinstance(value, str):
        try:
            value.encode()
        except UnicodeEncodeError:
            message = "This text holds a lone surrogate, which is not valid Unicode. Remove it."
            raise Invalid.at(field_path(place), message) from None
        return
    if len(place) > _DEEPEST:
        raise _too_deep(place)
    for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(key, str):
            _check(key, (*place, key))
        if isinstance(entry, str | list | dict):
            _check(entry, (*place, key))


def _too_deep(place: tuple[str | int, ...]) -> Invalid:
    return Invalid.at(field_path(place[:2]), f"The body passes the depth limit of {_DEEPEST}.")
