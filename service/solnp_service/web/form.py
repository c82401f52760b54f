"""Reads what is pasted into the page's form, as the command line reads a file."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from fastapi import Request, Response
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool

from solnp_core.definition import JobDefinition
from solnp_core.definition.documents import DocumentError, decode, parse_document
from solnp_service.api.dependencies import Submitter
from solnp_service.validation import invalid_fields


@dataclass
class Reading:
    text: str | None = None
    """The content, decoded, for the editor."""
    code_page: str | None = None
    """The encoding that was assumed, where the bytes did not tell."""
    definition: dict[str, Any] | None = None
    """Ready to submit, where there are no faults."""
    faults: list[dict[str, Any]] = field(default_factory=list)
    lines: dict[str, int | None] = field(default_factory=dict)
    """Where each top-level field stands, for faults that only the submission finds."""


async def read_form(caller: Submitter, request: Request) -> Response:
    reading = await run_in_threadpool(_read, await request.body())
    return Response(json.dumps(asdict(reading)), media_type="application/json")


def _read(content: bytes) -> Reading:
    reading = Reading()
    try:
        reading.text, reading.code_page = decode(content)
        document = parse_document(reading.text)
        definition = JobDefinition.model_validate(document.data)
    except DocumentError as error:
        reading.faults = [{"field": "", "message": error.reason, "line": error.line}]
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)
        reading.faults = [
            {**fault._asdict(), "line": document.line(each["loc"])}
            for fault, each in zip(invalid_fields(errors).faults, errors, strict=False)
        ]
    else:
        reading.definition = definition.model_dump(mode="json", exclude_defaults=True)
        reading.lines = {name: document.line((name,)) for name in document.data}
    return reading
