"""Which database to use: a given one, or the embedded one in the home folder."""

from pathlib import Path

from pydantic import Field, SecretStr, field_validator
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from forecasting.environment import EnvironmentSettings


class DatabaseSettings(EnvironmentSettings):
    home: Path = Field(
        Path("~/.swellcast"), description="Where state and logs are kept. One `swellcast up` at a time can use it."
    )
    database_url: SecretStr | None = Field(
        None,
        description="`postgresql://USER:PASSWORD@HOST:PORT/DATABASE`, for a user who can create tables. Without it,"
        " the embedded server is used.",
    )

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        home = home.expanduser().resolve()
        if home.exists() and not home.is_dir():
            raise ValueError(f"{home} is not a folder")
        return home

    @field_validator("database_url")
    @classmethod
    def _postgres(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url is None or make_url(url.get_secret_value()).get_backend_name() in ("postgresql", "postgres"):
                return url
        except (ArgumentError, ValueError):
            pass
        raise ValueError("must look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE")
