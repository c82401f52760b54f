"""One connection to a Dask scheduler."""

import asyncio
import contextlib
import functools
import pickle
import warnings
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Self
from uuid import uuid4

import dask.config
from distributed import Client, Security
from distributed.comm.addressing import get_address_host_port
from distributed.comm.core import connect
from distributed.versions import VersionMismatchWarning

from solnp_service.cluster.settings import ClusterSettings

_CONNECT_SECONDS = 5
_ANSWER_SECONDS = 60
_SEND_INTERVAL = 0.001


class _Call:
    """Makes a call on being unpickled, so that the scheduler handles only plain bytes.

    It then needs no copy of this package, and does not search the arguments for futures.
    """

    def __init__(self, function: Callable[..., Any], argument: object) -> None:
        self._call = function, (argument,)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[object]]:
        return self._call


class _Client(Client):
    async def _reconnect(self) -> None:
        """Dask would come back with every future cancelled. The roster makes a new link instead."""
        await self._close()


class Link:
    def __init__(self, client: Any) -> None:
        self._client = client  # Dask's annotations describe only a blocking client
        client.scheduler_comm.interval = _SEND_INTERVAL

    @classmethod
    async def connect(cls, address: str, security: Security) -> Self:
        warnings.filterwarnings("ignore", category=VersionMismatchWarning)  # the roster tells
        # A client that is stopped while it waits for a scheduler logs a traceback, so knock first.
        knock = await connect(address, _CONNECT_SECONDS, **security.get_connection_args("client"))
        await knock.close()
        client = _Client(  # type: ignore[no-untyped-call]
            address,
            asynchronous=True,
            set_as_default=False,
            security=security,
            timeout=_CONNECT_SECONDS,
            name="solnp",
        )
        try:
            await client
        except BaseException:
            await _close(client)
            raise
        return cls(client)

    @property
    def broken(self) -> bool:
        return bool(self._client.status != "running" or self._client.scheduler_comm.comm.closed())

    async def workers(self) -> dict[str, dict[str, Any]]:
        if self.broken:
            raise ConnectionError("the connection was lost")
        async with asyncio.timeout(_ANSWER_SECONDS):
            identity = await self._client.scheduler.identity(n_workers=-1)
        return dict(identity["workers"])

    async def run(self, worker: str, function: Callable[..., Any], *arguments: object) -> Any:
        """Call a function on a worker's event loop, outside its slots."""
        answers = await self._client.run(function, *arguments, workers=[worker])
        return answers[worker]

    async def submit(
        self,
        worker: str,
        function: Callable[..., Any],
        argument: object,
        resources: Mapping[str, float],
    ) -> Any:
        """Run a task on this worker and no other, so that Dask never repeats it elsewhere."""
        future = self._client.submit(
            pickle.loads,
            pickle.dumps(_Call(function, argument), protocol=5),
            key=f"solnp-{uuid4().hex}",
            workers=[worker],
            resources=dict(resources),
        )
        try:
            return await future
        finally:
            future.release()

    async def close(self) -> None:
        await _close(self._client)


Connector = Callable[[], Awaitable[Link]]


async def _close(client: Client) -> None:
    with contextlib.suppress(Exception):
        await asyncio.wait_for(client.close(), _CONNECT_SECONDS)


def connector(address: str, settings: ClusterSettings) -> Connector:
    """Raises ValueError where the address or the TLS settings cannot work."""
    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise ValueError(f"Write the scheduler as tcp://host:8786, not {address!r}.") from None
    return functools.partial(Link.connect, address, _security(address, settings))


def _security(address: str, settings: ClusterSettings) -> Security:
    files = {"CA": settings.tls_ca, "certificate": settings.tls_cert, "key": settings.tls_key}
    encrypted = address.startswith(("tls://", "wss://"))
    configured_in_dask = dask.config.get("distributed.comm.tls.ca-file", None)
    if not any(files.values()) and (configured_in_dask or not encrypted):
        return Security()
    if not (settings.tls_ca and settings.tls_cert):
        raise ValueError("TLS to the scheduler needs both a CA file and a certificate.")
    if not encrypted:
        raise ValueError(f"With TLS files, write the scheduler as tls://, not {address}.")
    for role, path in files.items():
        if path is not None and not path.is_file():
            raise ValueError(f"The scheduler's {role} file {path} does not exist.")
    security = Security(
        tls_ca_file=str(settings.tls_ca),
        tls_client_cert=str(settings.tls_cert),
        tls_client_key=settings.tls_key and str(settings.tls_key),
        require_encryption=True,
    )
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise ValueError(
            f"The scheduler's TLS files are not PEM files that belong together: {error}"
        ) from None
    return security
