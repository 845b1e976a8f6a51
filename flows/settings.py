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
    fetch_budget_s: Seconds = Field(
        600, description="Seconds that a cycle waits for its feeds before it forecasts from what it has."
    )
    default_sites: Annotated[tuple[str, ...], NoDecode, SplitWords] = Field(
        ("46042", "46029", "44013"), description="The stations that a first start adds. A single comma means none."
    )
    backfill_years: int = Field(4, ge=0, le=60, description="Whole years of buoy data to fetch before this one.")
    backfill_guidance_days: int = Field(
        30,
        ge=0,
        le=3660,
        description="Days of past wave-model runs to fetch. A day is about 70 MB a model, for any number of sites.",
    )
    backfill_limit_gb: float = Field(
        3, gt=0, le=100_000, description="The most that one backfill downloads of all wave models."
    )
    batch_size: int = Field(100, ge=1, le=1000, description="Sites in one transaction. It sets a cycle's memory.")
    training_budget_s: Seconds = Field(7200, description="Seconds that a night's training may take, for all sites.")
    fleet_kinds: Annotated[tuple[str, ...], NoDecode, SplitWords, AfterValidator(_checked_kinds)] = Field(
        (), description="The kinds of network that are trained each night, in place of the default, `quantile-net`."
    )
    dask_scheduler: Annotated[str, AfterValidator(_checked_scheduler)] | None = Field(
        None,
        description="`tcp://HOST:PORT` or `tls://HOST:PORT` of a Dask cluster for cycles, training and "
        "`backtest-sites`.",
    )
    dask_timeout_s: Seconds = Field(10, description="Seconds to wait for that scheduler before working without it.")
    # The verification scores a day again for 51 days, and would count its dropped forecasts as missed.
    retention_days: int | None = Field(
        None, ge=60, le=36_500, description="Drop forecasts older than this many days. Without it, all are kept."
    )

    @property
    def download_budget_s(self) -> float:
        """The fetch budget, less the time to store what has come."""
        return self.fetch_budget_s - min(self.fetch_budget_s / 5, 20)
