"""What buoys report of the simulated sea, and what wave models forecast for it."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.clock import Hours, to_hour, to_times
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.quantities import GUIDANCE_FIELDS, MAIN_SOURCE, REPORT_COLUMNS
from forecasting.simulation.noise import Noise
from forecasting.simulation.stations import DEMO_STATIONS, DemoStation
from forecasting.simulation.wave_models import BIASES, STEPS_H, forecast
from forecasting.simulation.weather import true_state

_REPORTED_BEFORE_HOUR = timedelta(minutes=10)
_RELATIVE_NOISE = {"hs": 0.045, "te": 0.025, "tp": 0.07, "apd": 0.025, "wind_ms": 0.05, "gust_ms": 0.03}
_DECIMALS = {"hs": 2, "te": 2, "tp": 2, "apd": 2, "wave_dir_deg": 0, "wind_dir_deg": 0}
_LOST_REPORT_SHARE = 0.004
_ANCHOR_OUTAGE_H = (-3 * 24, 30 * 24)
_OUTAGE_EVERY_H = 120 * 24
_OUTAGE_LENGTH_H = (4 * 24, 14 * 24)
_FEET_PER_METRE = 3.281


class SimulatedSea:
    """A pure function of seed, anchor and time.

    The anchor is the demo's "now": one buoy fell silent three days before it, and a storm peaks a day and a half
    after it. Keep it from one start to the next, as the seed. Each of `wrong_runs`, a source and a run's start,
    gives its heights in feet. `sea_breeze_ms` is the peak of an afternoon wind that no wave model sees. It is too
    brief for the one daily harmonic of RLS, so it leaves a network something to learn. With `shift_days`, each
    day has the weather, the noise and the model errors of the day that many before it.
    """

    def __init__(
        self,
        seed: int,
        anchor: datetime,
        wrong_runs: Collection[tuple[str, datetime]] = (),
        sea_breeze_ms: float = 0,
        shift_days: int = 0,
    ) -> None:
        self.seed, self.anchor, self.wrong_runs, self.sea_breeze_ms = seed, anchor, wrong_runs, sea_breeze_ms
        self.shift_h = 24 * shift_days
        self._noise = Noise(seed)

    def reports(self, station: DemoStation | str, start: datetime, end: datetime) -> pd.DataFrame:
        """The raw reports from `start` to `end`, both included: one at ten to each hour, unless the buoy is silent."""
        station = _find(station)
        first = to_hour(start)
        hours = np.arange(first, max(first, to_hour(end) + 1) + 1)
        state = self._truth(station, first, int(hours[-1]), self.sea_breeze_ms)
        for name, spread in _RELATIVE_NOISE.items():
            error = self._noise.normal(f"{station.id}/sensor/{name}", hours - self.shift_h)
            state[name] = state[name] * np.exp(spread * error)
        values = {name: state[name].round(_DECIMALS.get(name, 1)) for name in REPORT_COLUMNS}
        for name in ("wave_dir_deg", "wind_dir_deg"):
            values[name] %= 360
        times = to_times(hours).as_unit("us") - _REPORTED_BEFORE_HOUR
        frame = pd.DataFrame({"time": times, **values, "source_flag": ""})
        return frame[(times >= start) & (times <= end) & ~self._silent(station, hours)].reset_index(drop=True)

    def true_waves(self, station: DemoStation | str, hours: Hours) -> tuple[Floats, Floats]:
        """Hs and Te in consecutive hours, free of the buoy's noise and gaps."""
        state = self._truth(_find(station), int(hours[0]), int(hours[-1]), self.sea_breeze_ms)
        return state["hs"], state["te"]

    def guidance(self, run_times: Iterable[datetime]) -> pd.DataFrame:
        """Hs and Te of the main wave model's runs, for every station and step."""
        return self.runs(MAIN_SOURCE, run_times, ("hs", "te")).drop(columns="source")

    def runs(
        self, source: str, run_times: Iterable[datetime], fields: Collection[str] = GUIDANCE_FIELDS
    ) -> pd.DataFrame:
        """The guidance frame of `ecmwf`, `aifs` or `gfs`, with those of `fields` that the model gives."""
        if source not in BIASES:
            raise SwellcastError(f"the simulated sea has no wave model {source!r}, only {', '.join(BIASES)}")
        runs = np.array([to_hour(time) for time in run_times], dtype=np.int64)
        valid = runs[:, None] + STEPS_H
        times = {
            "run_time": to_times(np.repeat(runs, len(STEPS_H))).as_unit("us"),
            "valid_time": to_times(valid.ravel()).as_unit("us"),
        }
        names = [name for name in BIASES[source] if name in fields]
        frames = [
            pd.DataFrame({"site": each.id, **times, **self._forecast(source, names, each, valid), "source": source})
            for each in DEMO_STATIONS
        ]
        return pd.concat(frames, ignore_index=True)

    def _truth(self, station: DemoStation, first: int, last: int, sea_breeze_ms: float = 0) -> dict[str, Floats]:
        first, last, anchor = (hour - self.shift_h for hour in (first, last, to_hour(self.anchor)))
        return true_state(self._noise, station, first, last, anchor, sea_breeze_ms)

    def _forecast(self, source: str, names: list[str], station: DemoStation, valid: Hours) -> dict[str, Floats]:
        if not valid.size:
            return {name: np.empty(0) for name in names}
        truth = self._truth(station, int(valid.min()), int(valid.max()))
        fields = {name: forecast(self._noise, source, name, station, valid - self.shift_h, truth) for name in names}
        if "hs" in fields:
            wrong = [to_hour(time) for each, time in self.wrong_runs if each == source]
            fields["hs"][np.isin(valid[:, 0], wrong)] *= _FEET_PER_METRE
        return {name: values.ravel() for name, values in fields.items()}

    def _silent(self, station: DemoStation, hours: Hours) -> NDArray[np.bool_]:
        since_anchor, hours = hours - to_hour(self.anchor), hours - self.shift_h
        lost = self._noise.uniform(f"{station.id}/lost", hours) < _LOST_REPORT_SHARE
        if not station.has_outages:
            return lost
        period, into_period = np.divmod(hours, _OUTAGE_EVERY_H)
        shortest, longest = _OUTAGE_LENGTH_H
        begins = self._noise.uniform(f"{station.id}/outage", period) * (_OUTAGE_EVERY_H - longest)
        length = shortest + self._noise.uniform(f"{station.id}/repair", period) * (longest - shortest)
        routine = (into_period >= begins) & (into_period < begins + length)
        return np.asarray(
            lost | routine | ((since_anchor > _ANCHOR_OUTAGE_H[0]) & (since_anchor <= _ANCHOR_OUTAGE_H[1]))
        )


def _find(station: DemoStation | str) -> DemoStation:
    if isinstance(station, DemoStation):
        return station
    for known in DEMO_STATIONS:
        if known.id == station.upper():
            return known
    raise SwellcastError(f"the simulated sea has no station {station!r}, only {', '.join(s.id for s in DEMO_STATIONS)}")
