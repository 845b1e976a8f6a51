"""What the cycle and the nightly jobs may spend, and where they run."""

from contextlib import suppress
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field
from pydantic_settings import NoDecode

from db.settings import DatabaseSettings
from forecasting.environment import Seconds, SplitWords
from forecasting.neural.settings import DeviceSettings
from forecasting.sources.settings import FeedSettings


def _checked_scheduler(address: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and "@" not in parts.netloc:
            return f"{parts.scheme}://{parts.netloc}"
    raise ValueError("must look like tcp://HOST:PORT or tls://HOST:PORT")


def _checked_kinds(kinds: tuple[str, ...]) -> tuple[str, ...]:
    if kinds:
        # The models are slow to import, and most commands need none.
        from forecasting.models.network_kinds import NETWORK_KINDS

        if set(kinds) - set(NETWORK_KINDS):
            raise ValueError(f"must be some of {', '.join(NETWORK_KINDS)}")
    return kinds


class FlowSettings(DatabaseSettings, FeedSettings, DeviceSettings):
    fetch_budget_s: Seconds = 600
    default_sites: Annotated[tuple[str, ...], NoDecode, SplitWords] = ("46042", "46029", "44013")
    backfill_years: int = Field(4, ge=0, le=60)
    backfill_guidance_days: int = Field(30, ge=0, le=3660)
    backfill_limit_gb: float = Field(3, gt=0, le=100_000)
    batch_size: int = Field(100, ge=1, le=1000)
    training_budget_s: Seconds = 7200
    fleet_kinds: Annotated[tuple[str, ...], NoDecode, SplitWords, AfterValidator(_checked_kinds)] = ()
    dask_scheduler: Annotated[str, AfterValidator(_checked_scheduler)] | None = None
    dask_timeout_s: Seconds = 10
    # The verification scores a day again for 51 days, and would count its dropped forecasts as missed.
    retention_days: int | None = Field(None, ge=60, le=36_500)

    @property
    def download_budget_s(self) -> float:
        """The fetch budget, less the time to store what has come."""
        return self.fetch_budget_s - min(self.fetch_budget_s / 5, 20)
