"""The server's socket and certificate."""

import ipaddress
import logging
import socket
import ssl
from typing import Self

from solnp_service.errors import StartupError
from solnp_service.settings import Settings

logger = logging.getLogger(__name__)


class Listener:
    """Binds at once, so that a bad address is the first error. Uvicorn listens later."""

    def __init__(self, settings: Settings) -> None:
        self.tls = _tls_context(settings)
        self.socket = _bind(settings.host, settings.port)
        bound, port = self.socket.getsockname()[:2]
        address, host = ipaddress.ip_address(bound), settings.host
        if address.is_unspecified:
            host = "127.0.0.1" if address.version == 4 else "::1"
        host = f"[{host}]" if ":" in host else host
        self.url = f"{'https' if self.tls else 'http'}://{host}:{port}"
        if not (address.is_loopback or self.tls):
            logger.warning(
                "Listening on %s, beyond loopback, without TLS: tokens cross the network in the "
                "clear. Give a certificate with --tls-cert and --tls-key, or put a TLS proxy in "
                "front.",
                settings.host,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()


def _bind(host: str, port: int) -> socket.socket:
    listener = None
    try:
        family, kind, protocol, _, address = min(
            socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)  # IPv4 comes first
        )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        if listener:
            listener.close()
        raise StartupError(
            f"Cannot listen on {host}, port {port}: {error}. If another server is running there, "
            "use it or stop it; or else choose another --host or --port."
        ) from None
    return listener


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        if settings.tls_key:
            raise StartupError("A TLS key needs its certificate: give --tls-cert too.")
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        raise StartupError(
            f"The certificate {settings.tls_cert} and its key cannot be loaded: {error}. "
            "Give matching PEM files, with no passphrase, as --tls-cert and --tls-key."
        ) from None
    return context
