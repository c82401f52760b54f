"""Routes for named tokens."""

from fastapi import APIRouter

from solnp_service.api.bodies import JsonBody, body_of
from solnp_service.api.dependencies import Admin, Reader, TheService
from solnp_service.schemas.access import Caller, NewToken, Token, TokenRequest
from solnp_service.schemas.common import Page
from solnp_service.validation import naming_fields

router = APIRouter(prefix="/v1", tags=["tokens"])


@router.get("/me")
async def get_caller(caller: Reader) -> Caller:
    """The name and the scope of the token that is sent."""
    return caller


@router.post(
    "/tokens",
    status_code=201,
    openapi_extra=body_of(TokenRequest, {"name": "nightly", "scope": "submit"}),
)
async def create_token(service: TheService, _: Admin, body: JsonBody) -> NewToken:
    with naming_fields():
        request = TokenRequest.model_validate(body)
    return await service.tokens.create(request.name, request.scope)


@router.get("/tokens")
async def list_tokens(service: TheService, _: Admin) -> Page[Token]:
    return Page[Token](items=service.tokens.named())


@router.delete("/tokens/{name}", status_code=204)
async def revoke_token(service: TheService, _: Admin, name: str) -> None:
    """Its jobs go on, and belong to the next token of that name."""
    await service.tokens.revoke(name)
