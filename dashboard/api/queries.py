"""The query parameters. An unknown one is refused: a misspelt `known_at` must not give the latest forecast."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


def _optional(description: str) -> Any:
    return Field(None, description=description)


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ForecastQuery(Strict):
    variable: str | None = _optional("hs, te, flux, power or energy. By default hs; for a portfolio, power.")
    levels: str | None = _optional("Quantile levels, such as 0.1,0.9 or q10,q90.")
    known_at: str | None = _optional("Use nothing published after this time; with a day, `gate` is its gate closure.")
    issue_time: str | None = _optional("This issue, not the newest.")
    revision: str | None = _optional("This revision of that issue.")
    market: str | None = _optional("A key from /markets: use its periods. With a day, by default the target's market.")
    day: str | None = _optional("The delivery day, such as 2026-10-25. By default the whole horizon.")
    time_zone: str | None = _optional("Local time, in place of the site's.")


class ExportQuery(ForecastQuery):
    issues_from: str | None = _optional("Past issues from this time, with their outcomes.")
    issues_to: str | None = _optional("The last of those issues.")
    long_cost: str | None = _optional("For a bid: the cost of a MWh delivered but not sold. Traders and admins only.")
    short_cost: str | None = _optional("For a bid: the cost of a MWh sold but not delivered.")
    reliability: str | None = _optional("For reserve: the chance that it suffices, such as 0.95.")
    schedule_mw: str | None = _optional("For reserve: a constant, or START=MW,START=MW... By default the median.")
    format: str | None = _optional("csv (the default), parquet or netcdf.")


class ExceedanceQuery(Strict):
    variable: str | None = _optional("hs, te, flux or power. By default hs; for a portfolio, power.")
    threshold: float | None = _optional("In m, s, kW/m or MW. By default the 95th percentile of the record.")
    curve: int | None = _optional("In place of one threshold, every threshold at this lead in hours.")
    known_at: str | None = _optional("Use nothing published after this time.")


class AlertQuery(Strict):
    target: str | None = _optional("One site or portfolio. By default all of yours.")
    state: Literal["active", "past"] = Field("active", description="active or past.")
    limit: int = Field(100, ge=1, le=1000, description="The most past alerts to give.")
