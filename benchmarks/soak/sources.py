"""The simulated sea as each source tells it, faults included."""

import random
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from http import HTTPStatus
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.soak.schedule import DAY, HOUR, START, Fault
from forecasting.clock import REPORT_DELAY
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.simulation.meter import meter_readings
from forecasting.simulation.published_runs import PublishedRuns
from forecasting.simulation.sea import SimulatedSea
from forecasting.simulation.stations import DEMO_REGION, DEMO_STATIONS, DemoStation
from tests.support.provider_files import MOMENT
from tests.support.provider_servers import CDIP_VARIABLES, TOKEN, cdip_rows, feeds_at, provider_server
from tests.support.staged_feeds import StagedFeeds
from tests.support.webhooks import PATH, Receiver

# A site is named after its source.
STATIONS = {
    "ndbc": DEMO_STATIONS[0],
    "erddap": DEMO_STATIONS[2],
    "spotter": replace(DEMO_STATIONS[1], has_outages=False),
    "push": DEMO_STATIONS[0],
}
CDIP_ID, SPOTTER_ID = "067", "SPOT-0001"
FARM = Farm(generic_device(), 10, 0.95)
METERED, UNMETERED, PORTFOLIO = "ndbc", "erddap", "coast"
SHORT_HISTORY = 20 * DAY

_CDIP_VARIABLES = CDIP_VARIABLES | {"te": {"standard_name": MOMENT.format("inverse"), "units": "second"}}
# Just enough to train on.
_NDBC_HISTORY = 100 * DAY
_FEET_PER_METRE, _KW_PER_MW = 3.281, 1000
_LATE_BY = 7 * HOUR
_PUSHED_SPAN = 2 * DAY


class Sources:
    """Serves until `stack` closes. `met` collects each source and kind of fault that reached a client."""

    def __init__(self, stack: ExitStack, sea: SimulatedSea, faults: list[Fault]) -> None:
        self.sea, self.faults, self.now = sea, faults, START
        self.met: set[tuple[str, str]] = set()
        runs = PublishedRuns(DEMO_REGION, [each.id for each in DEMO_STATIONS], self._run)
        self._files = stack.enter_context(StagedFeeds(_NdbcSea(self), lambda: self.now, runs=runs))
        self._files.fault = self._file
        self._erddap, self._spotter, self.webhook = (stack.enter_context(provider_server()) for _ in range(3))
        self._erddap.spoil = lambda body: self._answer("erddap", body)
        self._spotter.spoil = lambda body: self._answer("spotter", body)
        self.webhook.RequestHandlerClass, self.webhook.received, self.webhook.answers = Receiver, [], {PATH: 204}

    @property
    def environment(self) -> dict[str, str]:
        own = {"CDIP_ROOT": f"{self._erddap.root}/erddap", "SPOTTER_ROOT": self._spotter.root, "SPOTTER_TOKEN": TOKEN}
        named = {f"SWELLCAST_{name}": value for name, value in own.items()}
        return feeds_at(self._erddap.root) | self._files.environment | named

    def publish(self) -> None:
        """Brings the servers up to `now`."""
        span = START - SHORT_HISTORY, self.now - REPORT_DELAY
        for kept in (self._files.written, self._files.asked, self._erddap.asked, self._spotter.asked):
            kept.clear()
        station = STATIONS["erddap"]
        rows = cdip_rows(CDIP_ID, self.reports("erddap", *span), (station.latitude, station.longitude))
        self._erddap.datasets["wave_agg"] = _CDIP_VARIABLES, rows
        self._spotter.spotters[SPOTTER_ID] = self.reports("spotter", *span)

    def reports(self, source: str, start: datetime, end: datetime) -> pd.DataFrame:
        return self._measured(source, self.sea.reports(STATIONS[source], start, end), "time", "hs", _FEET_PER_METRE)

    def pushes(self) -> dict[str, bytes]:
        """By route, the body. A logger sends its last two days each time, which makes good any push that failed."""
        start = self.now - (SHORT_HISTORY if self.now < START + HOUR else _PUSHED_SPAN)
        readings = meter_readings(self.sea, STATIONS[METERED].id, FARM, start, self.now)
        readings = self._measured("meter", readings.drop(columns="flag"), "end", "mw", _KW_PER_MW)
        frames = {
            ("push", "push/reports"): self.reports("push", max(start, self.now - _PUSHED_SPAN), self.now),
            ("meter", f"{METERED}/meter"): readings.rename(columns={"mw": "power_mw"}),
        }
        bodies = {}
        for (source, route), frame in frames.items():
            try:
                bodies[route] = self._answer(source, frame.to_json(orient="records", date_format="iso").encode())
            except ConnectionError:
                continue
        return bodies

    def _fault_at(self, source: str, time: datetime, kinds: tuple[str, ...]) -> Fault | None:
        for fault in self.faults:
            if fault.source == source and fault.kind in kinds and fault.start <= time < fault.end:
                self.met.add((source, fault.kind))
                return fault
        return None

    def _answer(self, source: str, body: bytes) -> Any:
        """The body as it arrives, or the status that comes instead."""
        if not (fault := self._fault_at(source, self.now, ("outage", "404", "503", "html", "truncated", "garbage"))):
            return body
        rng = random.Random(f"{self.sea.seed} {self.now} {len(body)}")
        if fault.kind == "outage":
            raise ConnectionResetError
        if fault.kind == "truncated":
            return body[: int(len(body) * rng.uniform(0.3, 1))]
        if fault.kind == "garbage":
            at = rng.randrange(len(body) + 1)
            return body[:at] + rng.randbytes(min(64, len(body) - at)) + body[at + 64 :]
        return b"<html><body>Back soon</body></html>" if fault.kind == "html" else HTTPStatus(int(fault.kind))

    def _file(self, path: str, content: bytes | None) -> Any:
        source = "aifs" if "/aifs" in path else path.split("/")[1]
        if source != "ndbc" and content:
            if self._fault_at(source, self.now, ("late",)):
                return self._files.content_at(path, self.now - _LATE_BY)
            if path.endswith(".grib2") and self._fault_at(source, self.now, ("revised",)):
                # Written anew with its messages in another order, under the old index.
                content = b"".join(b"GRIB" + message for message in reversed(content.split(b"GRIB")[1:]))
        return content and self._answer(source, content)

    def _run(self, source: str, run_time: datetime) -> pd.DataFrame:
        run = self.sea.runs(source, [run_time], ("hs", "te", "tp"))
        if not (fault := self._fault_at(source, run_time, ("wrong unit", "stuck", "spike"))):
            return run
        if fault.kind == "stuck":
            return run.assign(hs=run.groupby("site")["hs"].transform("first"))
        spikes = np.where(np.arange(len(run)) % 8 == 4, 6, 1)
        return run.assign(hs=run["hs"] * (spikes if fault.kind == "spike" else _FEET_PER_METRE))

    def _measured(self, source: str, rows: pd.DataFrame, time: str, value: str, wrong_unit: float) -> pd.DataFrame:
        """Late and revised rows come right when the fault ends. The others stay wrong for good."""
        for fault in (each for each in self.faults if each.source == source):
            within = (rows[time] >= fault.start) & (rows[time] < fault.end)
            if not within.any():
                continue
            if fault.kind == "late" and self.now < fault.end:
                rows = rows[rows[time] < max(fault.start, self.now - _LATE_BY)].copy()
            elif fault.kind == "revised" and self.now < fault.end:
                rows.loc[within, value] *= 1.2
            elif fault.kind == "wrong unit":
                rows.loc[within, value] *= wrong_unit
            elif fault.kind == "stuck":
                rows.loc[within, value] = 1.37
            elif fault.kind == "spike":
                rows.loc[within & (rows[time].dt.hour % 3 == 2), value] *= 6
            else:
                continue
            self.met.add((source, fault.kind))
        return rows


class _NdbcSea(SimulatedSea):
    def __init__(self, sources: Sources) -> None:
        super().__init__(sources.sea.seed, sources.sea.anchor)
        self._sources = sources

    def reports(self, station: DemoStation | str, start: datetime, end: datetime) -> pd.DataFrame:
        return self._sources.reports("ndbc", max(start, START - _NDBC_HISTORY), end)
