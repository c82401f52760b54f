"""Routes that register simulators and try them."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from starlette.requests import ClientDisconnect

from solnp_service.api.bodies import JsonBody, answer, body_of
from solnp_service.api.dependencies import Admin, Reader, Submitter, TheService
from solnp_service.schemas.common import Page
from solnp_service.schemas.simulators import NAME_PATTERN, Simulator, Trial, TrialRequest
from solnp_service.validation import naming_fields
from solnp_workers.registration import Registration

router = APIRouter(prefix="/v1/simulators", tags=["simulators"])

_EXAMPLE = {"kind": "python", "source": "def bowl(x):\n    return {'depth': (x - 1) ** 2}\n"}


@router.put(
    "/{name}",
    response_model=Simulator,
    responses={201: {"model": Simulator, "description": "The name is new."}},
    openapi_extra=body_of(Registration, _EXAMPLE),
)
async def register_simulator(
    service: TheService,
    caller: Admin,
    name: Annotated[str, Path(pattern=NAME_PATTERN)],
    body: JsonBody,
    reuse: Annotated[bool, Query(description="Keep the version if nothing differs.")] = False,
) -> Response:
    """Loads it on a worker first, then stores it as the name's next version."""
    simulator, new = await service.simulators.register(name, body, caller.name, reuse=reuse)
    return answer(simulator, 201 if new else 200)


@router.get("")
async def list_simulators(service: TheService) -> Page[Simulator]:
    return Page[Simulator](items=await service.simulators.current())


@router.get("/{name}")
async def get_simulator(service: TheService, caller: Reader, name: str) -> Simulator:
    return (await service.simulators.find(name)).describe(whole=caller.scope == "admin")


@router.delete("/{name}", status_code=204)
async def delete_simulator(service: TheService, _: Admin, name: str) -> None:
    """New jobs can no longer name it. Earlier jobs keep their versions."""
    await service.simulators.delete(name)


@router.post(
    "/{name}/evaluate",
    response_model=Trial,
    openapi_extra=body_of(TrialRequest, {"inputs": {"x": 3}}),
)
async def try_simulator(
    service: TheService, _: Submitter, name: str, body: JsonBody, request: Request
) -> Response:
    """One run, outside any job. A run that fails is a 200 too; hanging up kills it."""
    with naming_fields():
        inputs = TrialRequest.model_validate(body).inputs
    trial = asyncio.create_task(service.simulators.try_out(name, inputs))
    hang_up = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([trial, hang_up], return_when=asyncio.FIRST_COMPLETED)
        if not trial.done():
            raise ClientDisconnect
        return answer(trial.result())
    finally:
        trial.cancel()
        hang_up.cancel()
