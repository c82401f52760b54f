"""Requests to one server: the token, retries, and answers turned into records or typed errors."""

import contextlib
import os
import ssl
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import httpx

from solnp import errors
from solnp.client.discovery import DEFAULT_URL, LocalServer, is_loopback, parse_url
from solnp.client.records import Record, decode

_RETRY_DELAYS = (0.1, 0.4, 1.0)
_ERRORS: dict[int, type[errors.SolnpError]] = {
    400: errors.InvalidInput,
    401: errors.NotAuthorized,
    403: errors.NotAuthorized,
    404: errors.NotFound,
    409: errors.Conflict,
    413: errors.InvalidInput,
    422: errors.InvalidInput,
    429: errors.ServerUnavailable,
    502: errors.ServerUnavailable,
    503: errors.ServerUnavailable,
    504: errors.ServerUnavailable,
}

FilePath = str | os.PathLike[str]


def route(collection: str, name: str) -> str:
    """The path of one job, simulator or token, whatever characters its name has."""
    if not name.strip(".") or "/" in name:
        raise errors.InvalidInput(f"{name!r} cannot name one of the {collection}.")
    return f"/v1/{collection}/{quote(name, safe='', errors='replace')}"


class Connection:
    def __init__(
        self, url: str | None, token: str | None, data: FilePath | None, ca: FilePath | None
    ) -> None:
        self._local = LocalServer(data)
        self._given_url = url or os.environ.get("SOLNP_URL")
        self._given_token = (token or os.environ.get("SOLNP_TOKEN") or "").strip()
        if not (self._given_token.isascii() and self._given_token.isprintable()):
            raise errors.InvalidInput("The token has a character that no token has. Copy it again.")
        self._local_token: str | None = None
        address = parse_url(self._given_url or self._local.url or DEFAULT_URL)
        verify = _authorities(ca or os.environ.get("SOLNP_CA"))
        # A transport of our own keeps HTTP_PROXY from carrying local requests off the machine.
        direct = httpx.HTTPTransport(verify=verify) if is_loopback(address) else None
        self._http = httpx.Client(base_url=address, verify=verify, transport=direct, timeout=30)

    @property
    def url(self) -> str:
        return str(self._http.base_url).rstrip("/")

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, **params: Any) -> Record:
        return self.request("GET", path, params=params, repeatable=True)

    def items(self, path: str, **params: Any) -> Iterator[Record]:
        """The entries of every page."""
        while True:
            page = self.get(path, **params)
            yield from page["items"]
            if page["next"] is None:
                return
            params["after"] = page["next"]

    def request(self, method: str, path: str, *, repeatable: bool = False, **how: Any) -> Record:
        """Send a request. One that is `repeatable` is sent again when its answer gets lost."""
        for delay in _RETRY_DELAYS if repeatable else ():
            try:
                return self._request(method, path, **how)
            except errors.ServerUnavailable:
                time.sleep(delay)
        return self._request(method, path, **how)

    def _request(self, method: str, path: str, **how: Any) -> Record:
        with self.stream(method, path, **how) as response:
            content = response.read()
        try:
            return decode(content or b"{}")
        except ValueError:
            raise errors.SolnpError(f"{self.url} does not answer like a solnp server.") from None

    @contextlib.contextmanager
    def stream(
        self,
        method: str,
        path: str,
        *,
        params: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
        json: Any = None,
        patience: float | None = 120,
    ) -> Iterator[httpx.Response]:
        """An open, successful response. `patience` is how long the server may stay silent."""
        try:
            authorization = {"Authorization": f"Bearer {self._token()}"}
            with self._http.stream(
                method,
                path,
                params={key: value for key, value in (params or {}).items() if value is not None},
                headers=authorization | (headers or {}),
                json=json,
                timeout=httpx.Timeout(patience, connect=10),
            ) as response:
                if not response.is_success:
                    raise _refusal(response)
                yield response
        except httpx.TransportError as error:
            # Whoever answers on that port next has to prove itself again.
            self._local_token = None
            raise errors.ServerUnavailable(self._unreachable(error)) from error

    def _token(self) -> str:
        if self._given_token:
            return self._given_token
        if self._local_token is None:
            if not self._given_url:
                # Read again, since a restarted server may have taken another port.
                self._http.base_url = self._local.running_at()
            self._local_token = self._local.token_for(self._http)
        return self._local_token

    def _unreachable(self, error: httpx.TransportError) -> str:
        advice = "Start one with `solnp serve`, or set SOLNP_URL to the address of yours."
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            advice = "Set SOLNP_CA to the file of the authority that signed its certificate."
        return f"Cannot reach a server at {self.url} ({str(error) or 'timed out'}). {advice}"


def _authorities(file: FilePath | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=file)
    except OSError as error:
        raise errors.InvalidInput(f"Cannot read certificates from {file}: {error}") from None


def _refusal(response: httpx.Response) -> errors.SolnpError:
    try:
        problem = decode(response.read())
    except ValueError:
        problem = Record()
    status = f"{response.url} answered {response.status_code} {response.reason_phrase}."
    kind = _ERRORS.get(response.status_code, errors.SolnpError)
    return kind(str(problem.get("detail") or status).rstrip(), problem)
