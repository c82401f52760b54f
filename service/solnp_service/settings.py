"""A server's settings. Each also comes from the environment, as ``SOLNP_<NAME>``."""

from pathlib import Path

from pydantic import BaseModel, Field, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from solnp_core.data_folder import default_data_folder


class Limits(BaseModel):
    """What one request may ask of the server. Set as ``SOLNP_LIMITS__<NAME>``."""

    body_bytes: PositiveInt = 16 * 2**20
    queued_jobs: PositiveInt = 1_000
    running_jobs: PositiveInt = 256


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SOLNP_", env_nested_delimiter="__", env_ignore_empty=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535, description="0 takes any free port.")
    data: Path = Field(default_factory=default_data_folder)
    database: SecretStr | None = Field(None, description="Default: SQLite in the data folder.")
    token: SecretStr | None = Field(None, description="Default: made at the first start.")

    workers: int | None = Field(None, ge=0, description="Slots of the embedded cluster.")
    resources: dict[str, float] = Field({}, description="What the embedded cluster offers.")
    scheduler: str | None = Field(None, description="Address of an existing Dask scheduler.")
    scheduler_ca: Path | None = None
    scheduler_cert: Path | None = None
    scheduler_key: Path | None = None

    tls_cert: Path | None = None
    tls_key: Path | None = None

    limits: Limits = Limits()

    @field_validator("data")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()
