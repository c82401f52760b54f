"""The web page and the API browser. Neither loads anything from another host."""

from importlib import resources
from pathlib import Path

from fastapi import FastAPI
from starlette.responses import FileResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from solnp_service.web.form import read_form

_PAGES = Path(__file__).parent / "static"
_SWAGGER_UI = str(resources.files("fastapi_offline") / "static")

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Checked on every load, so that an upgrade never mixes old modules with new ones.
    "Cache-Control": "no-cache",
}


def mount(app: FastAPI) -> None:
    """Serve `/` and `/docs` with their files. The app must have FastAPI's own `/docs` off."""
    _add_page(app, "/", "index.html", "; require-trusted-types-for 'script'")
    _add_page(app, "/docs", "docs.html")
    app.add_api_route("/web/form", read_form, methods=["POST"], include_in_schema=False)
    app.mount("/static/swagger-ui", _Files(directory=_SWAGGER_UI))
    app.mount("/static", _Files(directory=_PAGES))


def _add_page(app: FastAPI, path: str, file: str, further_policy: str = "") -> None:
    headers = dict(_HEADERS)
    headers["Content-Security-Policy"] += further_policy

    async def page() -> FileResponse:
        return FileResponse(_PAGES / file, headers=headers)

    app.add_api_route(path, page, methods=["GET", "HEAD"], include_in_schema=False)


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response
