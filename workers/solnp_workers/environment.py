"""The environment that simulators see."""

import os
import re
from collections.abc import Iterable
from urllib.parse import unquote

_SERVICE_VARIABLE = re.compile(r"SOLNP_|DASK_|POSTGRES_|PG(PASS|SSL|SERVICE)|DATABASE_URL$", re.I)
_PASSWORD_IN_URL = re.compile(r"://[^:/@]*:([^@]+)@")
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SHORTEST_SOUGHT_INSIDE = 8


def simulator_environment(secrets: Iterable[str] = ()) -> dict[str, str]:
    """This process's environment, less the service's settings and whatever holds a secret."""
    secrets = [secret for secret in secrets if secret]
    secrets += [unquote(url[1]) for url in map(_PASSWORD_IN_URL.search, secrets) if url]
    # Slots run side by side, so each gets one thread unless the user says otherwise.
    environment = dict.fromkeys(_THREAD_COUNTS, "1")
    for name, value in os.environ.items():
        if not _SERVICE_VARIABLE.match(name) and not any(_holds(name, value, s) for s in secrets):
            environment[name] = value
    return environment


def _holds(name: str, value: str, secret: str) -> bool:
    """A weak password such as `solnp` may be part of PATH by chance, and PATH must stay."""
    if len(secret) >= _SHORTEST_SOUGHT_INSIDE and not name.endswith(("PATH", "HOME")):
        return secret in value
    return value == secret or f":{secret}@" in value or value == f"Bearer {secret}"
