"""`swellcast.backtest`: replay a buoy's record through a model and score it."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from forecasting.backtests.forecast_file import Forecast, forecast_frame
from forecasting.backtests.replay import Backtest
from forecasting.clock import HORIZON_H, LEADS_H, Hours
from forecasting.errors import SwellcastError
from forecasting.models import model_class
from forecasting.neural.settings import NetworkSettings
from forecasting.products.power.backtest import PowerBacktest
from forecasting.quantities import Backtested
from forecasting.reconstruction.outage_backtest import spell_hours
from swellcast.api import arguments
from swellcast.api.arguments import (
    Duration,
    Metering,
    Reading,
    Sources,
    Time,
    positive,
    source_list,
    utc_time,
    whole_hours,
)
from swellcast.api.backtest_plan import plan_backtest, power_backtest, score_backtest
from swellcast.api.backtest_result import BacktestResult

log = logging.getLogger(__name__)


def backtest(
    paths: Sources,
    test_from: Time,
    test_to: Time | None = None,
    *,
    guidance: Sources | None = None,
    at: tuple[float, float] | str | None = None,
    source: str | None = None,
    run_time: Time | None = None,
    guidance_delay: Duration = "8h",
    variable: str = "hs",
    model: str = "best",
    te_ratio: float | None = None,
    leads: Iterable[Duration] | Duration | None = None,
    every: Duration = "3h",
    threshold: float | None = None,
    refit_every: Duration = "60d",
    network: Mapping[str, Any] | None = None,
    neighbours: Iterable[Sources] = (),
    blanks: Iterable[tuple[Time, Time]] = (),
    fleet: Iterable[str | Path] = (),
    meter: Sources | None = None,
    capacity: float | None = None,
    metering: Metering | None = None,
    **reading: Unpack[Reading],
) -> BacktestResult:
    """Forecasts a past period from one buoy's files or data frames, as `swellcast backtest` does.

    The arguments are that command's options. Issue times run from `test_from` to `test_to`, or to the last report, and
    tuning uses only what lies before. `neighbours` has an item for each neighbour, and `blanks` the start and end of
    each spell in which the site's reports are hidden. The model `best` trains networks, and `fleet` names a folder for
    each other site that they should learn from. The model `rls` is far quicker.
    `variable="power"` takes a `meter` and the plant's `capacity` in MW. `metering` has `read_meter`'s options.

    >>> result = swellcast.backtest("buoy.csv", "2024-03-01", "2024-03-02", model="rls", leads=[3, 6])
    >>> list(result.scores.index)
    ['3', '6', 'all']
    >>> len(result.forecasts)  # 9 issue times, 2 leads
    18
    """
    model_class(model)
    runs = [] if guidance is None else source_list("guidance", guidance)
    if model == "guidance" and not runs:
        raise SwellcastError("the model guidance needs the argument guidance")
    positive("threshold", threshold)
    wanted, capacity = arguments.choice("variable", variable, Backtested), positive("capacity", capacity)
    if len({wanted == Backtested.POWER, meter is not None, capacity is not None}) > 1:
        raise SwellcastError('variable="power", meter and capacity go together')
    NetworkSettings().changed(**(network or {}))
    if isinstance(neighbours, str | pd.DataFrame) or not isinstance(neighbours, Iterable):
        raise SwellcastError("neighbours takes a list, with an item for each neighbour")
    replay = plan_backtest(
        source_list("paths", paths),
        utc_time(test_from),
        None if test_to is None else utc_time(test_to),
        variable=wanted.of_the_sea,
        leads=_leads(leads),
        every_h=whole_hours("every", every, least=1),
        te_ratio=positive("te_ratio", te_ratio),
        guidance=runs,
        point=arguments.point(at),
        guidance_delay_h=whole_hours("guidance_delay", guidance_delay, least=0),
        refit_every_h=whole_hours("refit_every", refit_every, least=24),
        network_changes=dict(network or {}),
        neighbours=[source_list("neighbours", each) for each in neighbours],
        blanks=_blanks(blanks),
        options=arguments.read_options(reading),
        source=source,
        run_time=None if run_time is None else utc_time(run_time),
        fleet=[Path(folder) for folder in ([fleet] if isinstance(fleet, str | Path) else fleet)],
    )
    batches = []
    whole: Backtest | PowerBacktest = replay
    if meter is not None and capacity:
        whole = power_backtest(replay, source_list("meter", meter), capacity, *arguments.meter_options(metering or {}))

    def keep(issues: Hours, forecast: Forecast) -> None:
        rows = forecast_frame(issues, replay.leads, forecast, threshold)
        batches.append(rows.assign(observed=whole.outcomes(issues).ravel()))

    scores = score_backtest(whole, model, keep, has_guidance=bool(runs), warn=log.warning)
    return BacktestResult(model, str(wanted), pd.concat(batches, ignore_index=True), scores)


def _leads(leads: Iterable[Duration] | Duration | None) -> Hours:
    if leads is None:
        return LEADS_H
    each = leads.split(",") if isinstance(leads, str) else leads if isinstance(leads, Iterable) else [leads]
    if not (hours := [whole_hours("leads", lead, least=1, most=HORIZON_H) for lead in each]):
        raise SwellcastError("leads is empty")
    return np.unique(hours)


def _blanks(blanks: Iterable[tuple[Time, Time]]) -> Hours:
    spells = []
    for spell in blanks:
        times = [utc_time(time) for time in spell] if isinstance(spell, tuple | list) else []
        if len(times) != 2 or times[0] >= times[1]:
            raise SwellcastError(f"blanks takes pairs of a start and a later end, not {spell!r}")
        spells.append((times[0], times[1]))
    return spell_hours(spells)
