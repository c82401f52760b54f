"""What every request passes before its route: the token check, the size limit and the timer."""

import time

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from solnp_service.api.problems import refusal
from solnp_service.errors import RequestError, TooLarge, Unauthenticated
from solnp_service.schemas.access import Caller
from solnp_service.service import Service


def identify(service: Service, headers: Headers) -> Caller:
    scheme, _, secret = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        raise Unauthenticated(
            "Send the header `Authorization: Bearer TOKEN`. On the server's machine, "
            "`solnp token` prints the admin token."
        )
    caller = service.tokens.identify(secret.strip())
    if caller is None:
        raise Unauthenticated("The token is wrong, or has been revoked. Ask an admin for another.")
    return caller


class Gate:
    """The token is checked here, so that no route can forget it and no stranger's body is read."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, received = time.perf_counter(), 0

        async def limited_receive() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._check_size(received)
            return message

        async def timed_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", None) or "none"
                timer = self._service.metrics.requests.labels(route, message["status"])
                timer.observe(time.perf_counter() - began)
            await send(message)

        try:
            self._admit(scope)
        except RequestError as error:
            await refusal(error)(scope, receive, timed_send)
        else:
            await self._app(scope, limited_receive, timed_send)

    def _admit(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        if scope["path"].startswith(("/v1", "/metrics")):
            identify(self._service, headers)
        if (length := headers.get("content-length", "")).isdecimal():
            self._check_size(int(length))

    def _check_size(self, size: int) -> None:
        limit = self._service.settings.limits.body_bytes
        if size > limit:
            raise TooLarge(
                f"The request's body size passes the limit of {limit:,} bytes. Keep large files "
                "on the workers, or raise SOLNP_LIMITS__BODY_BYTES on the server."
            )
