"""From a site's inputs to scores: the steps that `swellcast.backtest` and the command of that name share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecasting.backtests.forecast_file import Forecast
from forecasting.backtests.replay import Backtest, issue_hours
from forecasting.backtests.site_record import SiteRecord, read_site_record, rejection_notes, site_files, site_folders
from forecasting.clock import HORIZON_H, Hours, to_time, to_times
from forecasting.errors import InputError, SwellcastError
from forecasting.known import Known
from forecasting.products.power.backtest import PowerBacktest
from forecasting.products.power.devices import unknown_device
from forecasting.products.power.farm import Farm
from forecasting.quantities import Variable
from forecasting.reconstruction.outage import blanked
from forecasting.reconstruction.outage_backtest import OutageBacktest
from forecasting.sources.frames import Source
from forecasting.sources.meters.hourly import hourly_output
from forecasting.sources.meters.options import MeterOptions
from forecasting.sources.meters.readings import read_meter
from forecasting.sources.read_options import ReadOptions


def plan_backtest(
    reports: Sequence[Source],
    first: datetime,
    last: datetime | None,
    *,
    variable: Variable,
    leads: Hours,
    every_h: int,
    te_ratio: float | None,
    guidance: Sequence[Source],
    point: tuple[float, float] | None,
    guidance_delay_h: int,
    refit_every_h: int,
    network_changes: Mapping[str, Any],
    neighbours: Sequence[Sequence[Source]],
    blanks: Hours,
    options: ReadOptions,
    source: str | None = None,
    run_time: datetime | None = None,
    fleet: Sequence[Path] = (),
) -> Backtest:
    """Reads the inputs. Without `last`, the test ends with the reports."""
    if both := _paths(reports) & {path for group in neighbours for path in _paths(group)}:
        raise SwellcastError(f"{min(both)} is given for the site and for a neighbour")
    record = read_site_record(
        reports,
        first,
        te_ratio=te_ratio,
        guidance_files=guidance,
        point=point,
        guidance_delay=timedelta(hours=guidance_delay_h),
        options=options,
        source=source,
        run_time=run_time,
    )
    nearby = [read_site_record(group, first, te_ratio=te_ratio, options=options) for group in neighbours]
    last = record.hourly["time"].max() if last is None else last
    issues = issue_hours(first, last, every_h)
    known = record.known_at(last + timedelta(hours=HORIZON_H))
    others = []
    for name, folder in site_folders(fleet).items():
        files, runs = site_files(folder)
        if not files:
            raise InputError(folder, "holds no buoy file")
        if both := _paths(reports) & _paths(files):
            raise SwellcastError(f"{min(both)} is given for the site and for the fleet")
        other = read_site_record(
            files, first, te_ratio=te_ratio, guidance_files=runs, guidance_delay=record.guidance_delay, options=options
        )
        others.append(other.known_at(to_time(known.hour), f"{name}/"))
    replay = Backtest(known, variable, issues, leads, refit_every_h, network_changes, fleet=others)
    return _through_outages(replay, record, nearby, blanks) if nearby or len(blanks) else replay


def power_backtest(
    sea: Backtest, meter: Sequence[Source], capacity_mw: float, metering: MeterOptions, options: ReadOptions
) -> PowerBacktest:
    """Of a plant that is known only by its capacity and its meter."""
    if isinstance(sea, OutageBacktest):
        raise SwellcastError("a backtest of power takes no neighbours and no blank spells")
    farm = Farm(unknown_device(1000 * capacity_mw))
    return PowerBacktest(sea, farm, metered_hours(meter, capacity_mw, metering, options))


def metered_hours(
    meter: Sequence[Source], capacity_mw: float, metering: MeterOptions, options: ReadOptions
) -> pd.DataFrame:
    """Of the buoy files' options, only those for dates, numbers and zones apply to the meter's too."""
    shared = ReadOptions(date_order=options.date_order, decimal=options.decimal, timezone=options.timezone)
    return hourly_output(read_meter(meter, capacity_mw, metering, shared))


def score_backtest(
    replay: Backtest | PowerBacktest,
    model: str,
    receive: Callable[[Hours, Forecast], None] | None,
    *,
    has_guidance: bool,
    warn: Callable[[str], None],
) -> pd.DataFrame:
    sea, name = (replay, str(replay.variable)) if isinstance(replay, Backtest) else (replay.sea, "meter")
    for note in rejection_notes(sea.record):
        warn(note)
    if has_guidance and not sea.is_guided:
        warn(f"the guidance gives no {sea.variable} in the test period")
    table = replay.scores(model, receive)
    if table.empty:
        warn(f"no good {name} value lies in the test period, so nothing could be scored")
    return table


def _paths(sources: Sequence[Source]) -> set[Path]:
    return {Path(source).resolve() for source in sources if not isinstance(source, pd.DataFrame)}


def _through_outages(
    replay: Backtest, record: SiteRecord, neighbours: Sequence[SiteRecord], blanks: Hours
) -> OutageBacktest:
    """With `blanks`, only the issues among them are made."""
    truth, issues = replay.record, replay.issues[np.isin(replay.issues, blanks)] if len(blanks) else replay.issues
    if not len(issues):
        raise SwellcastError("no issue time of the test lies in a --blank spell")
    tables = [record.hourly[~record.hourly["time"].isin(to_times(blanks))], *(each.hourly for each in neighbours)]
    names = ["the site", *(f"neighbour {number}" for number in range(1, len(tables)))]
    hourly = pd.concat([table.assign(site=name) for table, name in zip(tables, names, strict=True)])
    guidance = None if record.guidance is None else record.guidance.assign(site=names[0])
    around = Known.from_frames(names, hourly, guidance, to_time(truth.hour), record.guidance_delay)
    given = {each.name: getattr(replay, each.name) for each in fields(replay)}
    given.update(record=blanked(truth, blanks), issues=issues)
    return OutageBacktest(**given, truth=truth, around=around)
