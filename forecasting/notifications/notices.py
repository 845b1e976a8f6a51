"""What a message says. All of it is plain text, which each channel keeps from being read as markup."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd

from forecasting.clock import CYCLE_H, due_issue
from forecasting.products.trading.markets import Calendar
from forecasting.products.trading.table import NOT_ISSUED


@dataclass(frozen=True)
class Notice:
    """`file` is the name and content of a CSV file. Only e-mail carries it."""

    title: str
    text: str
    file: tuple[str, bytes] | None = None

    def as_simulated(self) -> "Notice":
        if self.title.lower().startswith(("simulated", "[simulated")):
            return self
        warning = "SIMULATED DATA: nothing in this message was measured or forecast for a real sea."
        return replace(self, title=f"SIMULATED: {self.title}", text=f"{warning}\n{self.text}")


TEST_NOTICE = Notice("Swellcast test message", "Your notifications from Swellcast will arrive here.")


def day_notice(key: str, calendar: Calendar, day: date, table: pd.DataFrame, known_at: datetime) -> Notice:
    """A summary of a delivery day's table of energy, with all that a trader should know of its inputs."""
    issued = table[table["status"] != NOT_ISSUED]
    newest = issued["issue_time"].max()
    lines = [
        _gate_line(calendar, day),
        f"Expected energy: {issued['mean'].sum():,.1f} MWh over {len(issued)} periods.",
        f"From the issue of {_time(newest, 'UTC')}, as known at {_time(known_at, 'UTC')}.",
    ]
    if (missed := (due_issue(pd.Timestamp(known_at)) - newest) // pd.Timedelta(hours=CYCLE_H)) > 0:
        lines.append(f"Warning: that is not the newest issue due, but {missed * CYCLE_H} h older.")
    if degraded := sorted(set(issued["status"]) - {"ok"}):
        lines.append(f"Warning: its inputs were degraded ({', '.join(degraded)}).")
    if missing := sorted(set(" ".join(issued["missing_sites"]).split())):
        lines.append(f"Warning: the total lacks {', '.join(missing)}, which had no forecast.")
    if empty := len(table) - len(issued):
        lines.append(f"Warning: no issue covers {empty} of the periods. They are empty, and not in the total.")
    return Notice(f"Energy forecast of {key} for {day}", "\n".join(lines))


def no_forecast_notice(key: str, calendar: Calendar, day: date, cause: str) -> Notice:
    text = f"{_gate_line(calendar, day)}\nThere is no file: {cause}.\nNo other message will follow for this day."
    return Notice(f"No forecast of {key} covers {day}", text)


def _gate_line(calendar: Calendar, day: date) -> str:
    return f"The gate of market {calendar.market} for {day} closes on {_time(calendar.gate(day), calendar.zone)}."


def _time(time: datetime, zone: str) -> str:
    return f"{time.astimezone(ZoneInfo(zone)):%a %d %b %H:%M %Z}"
