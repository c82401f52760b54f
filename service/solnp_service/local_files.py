"""The data folder, and the files in it by which a local client finds the server."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from solnp_core.data_folder import TOKEN_FILE, URL_FILE
from solnp_service.errors import StartupError
from solnp_service.settings import Settings
from solnp_service.tokens import new_secret


@dataclass(frozen=True)
class AdminToken:
    secret: str = field(repr=False)
    in_file: bool


@contextmanager
def _using(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StartupError(
            f"The data folder {folder} cannot be used: {error}. Choose another with --data."
        ) from None


def prepare_data_folder(folder: Path) -> Path:
    with _using(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def admin_token(settings: Settings) -> AdminToken:
    if settings.token:
        return AdminToken(_usable(settings.token.get_secret_value(), "SOLNP_TOKEN"), in_file=False)
    path = settings.data / TOKEN_FILE
    with _using(settings.data):
        if not (path.exists() and path.read_bytes().strip()):
            _write_private(path, new_secret())
        if path.stat().st_mode & 0o077:
            path.chmod(0o600)
        secret = path.read_text("utf-8-sig", errors="replace")
    return AdminToken(_usable(secret, str(path)), in_file=True)


@contextmanager
def announcing(folder: Path, url: str) -> Iterator[None]:
    path = folder / URL_FILE
    with _using(folder):
        _write_private(path, url)
    try:
        yield
    finally:
        with suppress(OSError):
            if path.read_text().strip() == url:  # or a server on another database has taken it
                path.unlink()


def _usable(secret: str, origin: str) -> str:
    secret = secret.strip()
    if not (secret and secret.isascii() and secret.isprintable()):
        raise StartupError(f"The token in {origin} must be printable ASCII, to fit in a header.")
    return secret


def _write_private(path: Path, line: str) -> None:
    """Whole or not at all, and never readable by others."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with open(draft, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(line + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
