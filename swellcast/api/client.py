"""`swellcast.Client`: a running platform's HTTP API as data frames."""

import os
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from json import loads
from typing import Any, Literal, Self, TypeVar, Unpack
from urllib.parse import quote

import pandas as pd
from pyarrow import ArrowException

from swellcast.api import responses
from swellcast.api.arguments import Metering, Reading, json_scalar, meter_options, read_options, source_list
from swellcast.api.connection import ApiError, Connection, Query
from swellcast.api.responses import Receipt, Run, receipt_of, run_of, typed_frame
from swellcast.api.uploads import upload

_Answer = TypeVar("_Answer")


class Client:
    """Reads from the platform whose dashboard is at `url`, with the role and sites of the token's user.

    With a write token it can `push` and `push_meter`, and do nothing else.

    A `target` is the key of a site or portfolio. A time without a zone is UTC. A read that times out, loses its
    connection or finds the server busy is tried `retries` more times. What then fails is an `ApiError`.

    >>> with swellcast.Client(url, token) as client:
    ...     forecast = client.forecast("demo1")
    >>> len(forecast), str(forecast["end_utc"].dt.tz)
    (120, 'UTC')
    """

    def __init__(self, url: str, token: str, *, timeout_s: float = 30.0, retries: int = 2) -> None:
        self._connection = Connection(url, token, timeout_s, retries)

    def __repr__(self) -> str:
        return f"Client({self._connection.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the open connections, as leaving a `with` block does.

        >>> swellcast.Client(url, token).close()
        """
        self._connection.close()

    def sites(self) -> pd.DataFrame:
        """The sites in service that you may see.

        >>> "demo1" in client.sites()["key"].tolist()
        True
        """
        return self._ask("/sites", lambda content: responses.targets_frame(loads(content), responses.SITES))

    def portfolios(self) -> pd.DataFrame:
        """The portfolios whose every site you may see.

        >>> list(client.portfolios().columns)
        ['key', 'name', 'sites', 'simulated', 'market']
        """
        return self._ask("/portfolios", lambda content: responses.targets_frame(loads(content), responses.PORTFOLIOS))

    def markets(self) -> pd.DataFrame:
        """The markets, with the columns of `swellcast market list`.

        >>> client.markets().set_index("key").loc["gb-auction", ["day_start", "gate"]].tolist()
        ['23:00', '09:50']
        """
        return self._ask("/markets", lambda content: typed_frame(loads(content), responses.MARKETS))

    def forecast(
        self,
        target: str,
        variable: str | None = None,
        *,
        levels: Iterable[float | str] | None = None,
        known_at: str | date | None = None,
        issue_time: str | date | None = None,
        revision: int | None = None,
        market: str | None = None,
        time_zone: str | None = None,
    ) -> pd.DataFrame:
        """The newest forecast by hour, or by a market's period, with the columns of `swellcast export`.

        `variable` is hs, te, flux, power or energy; by default hs, and for a portfolio power.

        >>> forecast = client.forecast("demo1", "flux", levels=[0.1, 0.9])
        >>> list(forecast.filter(regex="^q")), forecast["unit"][0]
        (['q10', 'q90'], 'kW/m')
        """
        issue = {"known_at": known_at, "issue_time": issue_time, "revision": revision}
        return self._export(target, variable=variable, levels=levels, market=market, time_zone=time_zone, **issue)

    def market_day(
        self,
        target: str,
        day: str | date,
        market: str | None = None,
        *,
        variable: str = "energy",
        known_at: str | date | None = "gate",
        levels: Iterable[float | str] | None = None,
        time_zone: str | None = None,
    ) -> pd.DataFrame:
        """Each period of a delivery day, as known at the gate. Until the gate has closed, the answer can change.

        `market` is by default that of the farm or portfolio, or eu if it has none. Markets gb and us have no single
        gate, so give yours as `known_at`. With None, the newest forecasts are used.

        >>> day = client.market_day("demo1", "2025-04-02")
        >>> len(day), day["unit"][0]
        (96, 'MWh')
        >>> print(day["start_local"][0], day["known_at"][0])
        2025-04-02 00:00:00+02:00 2025-04-01 10:00:00+00:00
        """
        day = day.strftime("%Y-%m-%d") if isinstance(day, date) else day
        query = {"day": day, "variable": variable, "known_at": known_at, "levels": levels, "time_zone": time_zone}
        # Kept as a list, as an iterator would be spent by a second request.
        query["levels"] = list(levels) if isinstance(levels, Iterator) else levels
        try:
            return self._export(target, market=market, **query)
        except ApiError as error:
            if market is not None or "a delivery day needs a market" not in str(error):
                raise
        return self._export(target, market="eu", **query)

    def exceedance(
        self,
        target: str,
        threshold: float | None = None,
        *,
        variable: str | None = None,
        curve: int | None = None,
        known_at: str | date | None = None,
    ) -> pd.DataFrame:
        """The chance of `threshold` or more at each lead, or of every threshold at the lead `curve`, in hours.

        >>> chances = client.exceedance("demo1", 3.0)
        >>> list(chances.columns[:4])
        ['lead_h', 'valid_time', 'threshold', 'p_exceed']
        """
        query = {"threshold": threshold, "variable": variable, "curve": curve, "known_at": known_at}
        return self._ask(_path("exceedance", target), lambda content: responses.chances_frame(loads(content)), query)

    def calm_windows(
        self, site: str, limit_m: float, hours: int, *, known_at: str | date | None = None
    ) -> pd.DataFrame:
        """The chance that Hs stays under `limit_m` for `hours` on end, for each start from the issue time on.

        >>> windows = client.calm_windows("demo1", 1.5, 8)
        >>> len(windows), list(windows.columns[:4])
        (113, ['lead_h', 'start_utc', 'end_utc', 'p_calm'])
        """
        path, query = _path("calm-windows", site), {"limit_m": limit_m, "hours": hours, "known_at": known_at}
        return self._ask(path, lambda content: responses.chances_frame(loads(content), responses.CALM_WINDOWS), query)

    def alerts(
        self, target: str | None = None, *, state: Literal["active", "past"] = "active", limit: int = 100
    ) -> pd.DataFrame:
        """The active alerts of one target or of all yours, the soonest first; or up to `limit` past ones.

        >>> client.alerts("demo1")[["target", "threshold", "unit"]].head(1)
          target  threshold unit
        0  demo1        0.5    m
        """
        query = {"target": target, "state": state, "limit": limit}
        return self._ask("/alerts", lambda content: responses.alerts_frame(loads(content)), query)

    def push(self, site: str, reports: pd.DataFrame | str | os.PathLike[str], **reading: Unpack[Reading]) -> Receipt:
        """With a write token: sends a site's buoy reports, as a data frame or file that `swellcast.read` takes.

        The options are those of `read`. Sending the same again stores nothing, so a push is retried as a read is.
        A refused report raises no error: look at the receipt's `refused` and `refusals`.

        >>> reports = pd.DataFrame({"time": ["2024-01-01T12:00Z", "2024-01-01T12:30Z"], "hs": [2.41, 2.38]})
        >>> receipt = writer.push("pier", reports)
        >>> receipt.taken, receipt.refused
        (2, 0)
        >>> writer.push("pier", reports).unchanged
        2
        """
        body, query = upload(source_list("reports", reports), read_options(reading))
        return self._send(_path("sites", site) + "/reports", lambda content: receipt_of(loads(content)), query, body)

    def push_meter(
        self, site: str, readings: pd.DataFrame | str | os.PathLike[str], **metering: Unpack[Metering]
    ) -> Receipt:
        """With a write token: sends a farm's output, as a data frame or file that `swellcast.read_meter` takes.

        The options are those of `read_meter`. As with `push`, sending the same again stores nothing.

        >>> readings = pd.DataFrame({"time": ["2024-01-01T12:00Z"], "power_kw": [120.0]})
        >>> writer.push_meter("pier", readings, interval=30).taken
        1
        """
        meter, options = meter_options(metering)
        body, query = upload(source_list("readings", readings), options)
        query |= _texts(vars(meter))
        return self._send(_path("sites", site) + "/meter", lambda content: receipt_of(loads(content)), query, body)

    def plans(self, site: str, *, history: bool = False) -> pd.DataFrame:
        """For operators and admins: a farm's outages and grid limits, under way or to come; with `history`, all.

        >>> list(planner.plans("demo1").columns[:6])
        ['id', 'site', 'start', 'end', 'units_out', 'cap_mw']
        """
        path = _path("sites", site) + "/plans"
        return self._ask(path, lambda content: typed_frame(loads(content), responses.PLANS), {"history": history})

    def add_plan(
        self,
        site: str,
        start: str | date,
        end: str | date,
        *,
        units_out: int | Literal["all"] | None = None,
        cap_mw: float | None = None,
        note: str = "",
    ) -> int:
        """With a token that may plan: enters units out or a cap, and gives the plan's id.

        The plan counts from the next cycle or rerun. The request is never repeated.

        >>> plan_id = planner.add_plan("demo1", "2025-04-02T06:00Z", "2025-04-02T18:00Z", units_out=4, note="Moorings")
        >>> planner.plans("demo1", history=True).set_index("id").loc[plan_id, "note"]
        'Moorings'
        """
        limit = {"units_out": json_scalar("units_out", units_out), "cap_mw": json_scalar("cap_mw", cap_mw)}
        body = {"start": str(start), "end": str(end), "note": str(note), **limit}
        return self._ask(_path("sites", site) + "/plans", lambda content: int(loads(content)["id"]), body=body)

    def cancel_plan(self, site: str, plan_id: int) -> None:
        """With a token that may plan: withdraws a whole plan, from the next cycle or rerun on.

        >>> planner.cancel_plan("demo1", planner.add_plan("demo1", "2099-05-01", "2099-05-03", cap_mw=2.5))
        >>> len(planner.plans("demo1"))
        0
        """
        path = _path("sites", site) + _path("plans", str(plan_id))
        self._send(path, lambda content: loads(content)["cancelled_at"], {}, None, "DELETE")

    def rerun(
        self,
        sites: str | Iterable[str] | None = None,
        *,
        as_of: str | date | None = None,
        known_at: str | date | None = None,
        fetch: bool = True,
    ) -> Run:
        """For admins: queues a cycle that adds a revision, by default for all sites and the issue that is due.

        It returns at once, and `run` tells how it went. The request is never repeated.

        >>> run = admin.rerun("demo3", fetch=False)
        >>> run.job, run.parameters["sites"]
        ('cycle', ['demo3'])
        """
        keys = [sites] if isinstance(sites, str) else None if sites is None else list(sites)
        body = {"sites": keys, "fetch": fetch, **_texts({"as_of": as_of, "known_at": known_at})}
        return self._ask("/reruns", lambda content: run_of(loads(content)), body=body)

    def run(self, run_id: str) -> Run:
        """For admins: a run as it stands now. Ask again until it is `finished`.

        >>> newest = admin.runs()[0]
        >>> admin.run(newest.id).name == newest.name
        True
        """
        return self._ask(_path("runs", run_id), lambda content: run_of(loads(content)))

    def runs(self) -> list[Run]:
        """For admins: the last 50 runs of all jobs, the newest first.

        >>> "cycle" in {run.job for run in admin.runs()}
        True
        """
        return self._ask("/runs", lambda content: [run_of(each) for each in loads(content)])

    def _export(self, target: str, **query: Any) -> pd.DataFrame:
        return self._ask(_path("exports", target), responses.forecast_table, {**query, "format": "parquet"})

    def _ask(
        self, path: str, convert: Callable[[bytes], _Answer], query: dict[str, Any] | None = None, body: Any = None
    ) -> _Answer:
        return self._send(path, convert, _texts(query or {}), body)

    def _send(
        self, path: str, convert: Callable[[bytes], _Answer], query: Query, body: Any, method: str | None = None
    ) -> _Answer:
        content = self._connection.request(path, query, body, method)
        try:
            return convert(content)
        except (ValueError, KeyError, TypeError, AttributeError, OSError, ArrowException):
            cause = f"its answer to {path} is not that of Swellcast's API; check the address"
            raise ApiError(f"{self._connection.url}: {cause}") from None


def _path(route: str, key: str) -> str:
    return f"/{route}/{quote(str(key), safe='')}"


def _texts(values: dict[str, Any]) -> dict[str, str]:
    return {
        name: ",".join(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else str(value)
        for name, value in values.items()
        if value is not None
    }
