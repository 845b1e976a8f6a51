"""`swellcast status`: the age of each forecast and feed, and an exit code for monitors."""

import csv
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.csv_cells import csv_cell
from swellcast.cli.output import say, showing_log

if TYPE_CHECKING:
    from db.forecasts.status import Ages

app = typer.Typer()

# 1 is any command's error and 2 a wrong option.
_DEGRADED, _LATE = 3, 4
_COLUMNS = ("target", "subject", "state", "time", "age_h", "last_success", "detail", "rejected_runs")


@app.command()
def status(
    alarm: Annotated[bool, typer.Option(help="Tell the webhook of forecasts that became late or are back.")] = True,
) -> None:
    """Print the age of each forecast and feed as CSV. Exits with 3 if one is degraded, and 4 if a forecast is late."""
    from db.connect import connect
    from db.forecasts.status import read_ages
    from db.power.portfolios import list_portfolios
    from db.sites.registry import list_sites
    from flows.alerts.delivery import deliver
    from flows.alerts.lateness import check_lateness, late_targets
    from forecasting.clock import iso

    engine, now = connect(), datetime.now(UTC)
    with engine.begin() as connection:
        if alarm:
            ages = check_lateness(connection, now)
        else:
            ages = read_ages(connection, list_sites(connection), list_portfolios(connection), now)
    if alarm:
        with showing_log():
            deliver(engine)
    csv.writer(sys.stdout, lineterminator="\n").writerows([_COLUMNS, *_rows(ages)])
    if late := late_targets(ages):
        say(f"Late: the issue of {iso(ages.due)} is missing for {len(late)} of the sites and portfolios")
        raise typer.Exit(_LATE)
    if not ages.forecasts:
        say("There is no site in this database")
        raise typer.Exit(_DEGRADED)
    degraded, failing = sum(each.degraded for each in ages.forecasts), sum(each.failing for each in ages.feeds)
    say(
        f"No forecast is late. Forecasts that lacked an input: {degraded}. Failing feeds: {failing}. "
        f"Recent runs rejected: {sum(each.rejected or 0 for each in ages.feeds)}."
    )
    raise typer.Exit(_DEGRADED if degraded or failing else 0)


def _rows(ages: "Ages") -> Iterator[tuple[object, ...]]:
    from db.inputs.feed_ages import METER, METER_SILENCE
    from forecasting.clock import iso

    def when(time: datetime | None) -> tuple[str, str]:
        seconds = ages.seconds_since(time)
        return ("", "") if time is None or seconds is None else (iso(time), f"{seconds / 3600:.2f}")

    for each in ages.forecasts:
        state = "late" if each.late else "degraded" if each.degraded else "ok" if each.issue_time else "waiting"
        yield each.target, each.product, state, *when(each.issue_time), "", each.status, ""
    for feed in ages.feeds:
        state = "failing" if feed.failing else "ok" if feed.poll else "unpolled"
        if feed.feed == METER and feed.newest:
            state = "silent" if ages.now - feed.newest > METER_SILENCE else "ok"
        success, error = (feed.poll.last_success, feed.poll.last_error) if feed.poll else (None, None)
        yield feed.site, feed.feed, state, *when(feed.newest), when(success)[0], csv_cell(error), feed.rejected
