"""Which Dask cluster to use, and how."""

import os
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class ClusterSettings:
    identity: str = "solnp"
    """Names the store. A restarted server collects the runs that it left under this name."""
    secrets: tuple[str, ...] = field(default=(), repr=False)
    """Tokens and passwords. No variable that holds one reaches an embedded simulator."""

    scheduler: str | None = None
    """The address of an existing cluster. Without one, a cluster is embedded."""
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    claim_seconds: float = 20.0
    """How long a run left on an outside worker waits for its job before it is killed."""

    workers: int = field(default_factory=lambda: os.cpu_count() or 1)
    """How many evaluations the embedded cluster runs at once."""
    resources: dict[str, float] = field(default_factory=dict)
    """The Dask resources that the embedded cluster offers."""
    runs_folder: Path | None = None
    """Where the embedded cluster runs commands and keeps the folders of failed ones."""
    working_folder: Path | None = None
    """Where embedded Python simulators run and find modules. By default, the server's folder."""
