"""Settings, from environment variables that start with SWELLCAST_."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from forecasting.errors import SwellcastError

_PREFIX = "SWELLCAST_"


def _checked_root(root: str) -> str:
    parts = urlsplit(root)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("must be an address that starts with http:// or https://")
    return root.rstrip("/")


def _checked_scheduler(address: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and "@" not in parts.netloc:
            return f"{parts.scheme}://{parts.netloc}"
    raise ValueError("must look like tcp://HOST:PORT or tls://HOST:PORT")


Root = Annotated[str, AfterValidator(_checked_root)]
Seconds = Annotated[float, Field(gt=0, le=86_400)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    home: Path = Path("~/.swellcast")
    database_url: SecretStr | None = None

    ndbc_root: Root = "https://www.ndbc.noaa.gov"
    # The first keeps about three days; the others are archives.
    ecmwf_roots: Annotated[tuple[Root, ...], NoDecode, Field(min_length=1)] = (
        "https://data.ecmwf.int/forecasts",
        "https://storage.googleapis.com/ecmwf-open-data",
        "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com",
    )
    feed_timeout_s: Seconds = 30
    feed_retries: int = Field(2, ge=0, le=10)
    fetch_budget_s: Seconds = 600

    default_sites: Annotated[tuple[str, ...], NoDecode] = ("46042", "46029", "44013")
    backfill_years: int = Field(4, ge=0, le=60)
    backfill_guidance_days: int = Field(7, ge=0, le=3660)
    batch_size: int = Field(100, ge=1, le=1000)
    training_budget_s: Seconds = 7200
    dask_scheduler: Annotated[str, AfterValidator(_checked_scheduler)] | None = None
    dask_timeout_s: Seconds = 10
    # The verification scores a day again for 51 days, and would count its dropped forecasts as missed.
    retention_days: int | None = Field(None, ge=60, le=36_500)

    host: str = "127.0.0.1"
    port: int = Field(8501, ge=0, le=65535)
    # Set by `swellcast demo` for its own dashboard.
    demo: bool = False

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        home = home.expanduser().resolve()
        if home.exists() and not home.is_dir():
            raise ValueError(f"{home} is not a folder")
        return home

    @field_validator("ecmwf_roots", "default_sites", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("database_url")
    @classmethod
    def _postgres(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url is None or make_url(url.get_secret_value()).get_backend_name() in ("postgresql", "postgres"):
                return url
        except (ArgumentError, ValueError):
            pass
        raise ValueError("must look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE")


def load_settings(**overrides: Any) -> Settings:
    """The settings, or an error that names each bad one. It never repeats a value, which may be a secret."""
    try:
        return Settings(**overrides)
    except ValidationError as error:
        faults = (
            f"{_PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()
        )
        raise SwellcastError("; ".join(faults)) from None
