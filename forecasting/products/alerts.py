"""From each cycle's chances to events: one alert for a storm, however many forecasts see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from forecasting.clock import Hours, parse_time
from forecasting.distribution import Floats
from forecasting.products.alert_conditions import Condition, Kind

# An event opens at the rule's probability and lasts while the chance keeps this share of it.
HOLD_SHARE = 0.5
# Risky hours this close to each other, or to a known event, belong to one event.
SAME_EVENT_H = 12
# An event closes once the forecasts have not shown it for this long.
QUIET_H = 6


class Ending(StrEnum):
    PASSED = "passed"
    WITHDRAWN = "withdrawn"
    RULE_REMOVED = "rule_removed"


_ENDINGS = {
    Ending.PASSED: "Its time has passed.",
    Ending.WITHDRAWN: "The forecasts no longer show it.",
    Ending.RULE_REMOVED: "Its rule was removed.",
}
_INPUTS = {
    "no_buoy": "The buoy is silent, so the forecast is less certain.",
    "no_guidance": "There is no recent wave-model run, so the forecast is less certain.",
    "climatology": "Recent inputs are missing, so the forecast is much less certain.",
}


@dataclass(frozen=True)
class Event:
    """Times are hours. `seen` is the last issue that showed it, and the peak is that issue's."""

    id: int | None
    start: int
    end: int
    peak: int
    chance: float
    seen: int
    ending: Ending | None = None

    def distance_h(self, hours: Hours) -> Hours:
        return np.maximum(np.maximum(self.start - hours, hours - self.end), 0)


def follow_events(
    events: Sequence[Event], issue: int, leads: Hours, chances: Floats, probability: float, horizon_h: int
) -> list[Event]:
    """The known events after one more forecast, in their order, then the new ones, which have no id."""
    hours = issue + leads
    # Looking a little past the horizon keeps a storm that slips by some hours from closing and opening again.
    risky = np.flatnonzero((chances >= HOLD_SHARE * probability) & (leads <= horizon_h + SAME_EVENT_H))
    spells = np.split(risky, np.flatnonzero(np.diff(hours[risky]) > SAME_EVENT_H) + 1) if len(risky) else []
    owners = np.full(len(leads), -1)
    new = []
    for spell in spells:
        fires = bool(np.any((chances[spell] >= probability) & (leads[spell] <= horizon_h)))
        near = [n for n, event in enumerate(events) if event.distance_h(hours[spell]).min() <= SAME_EVENT_H]
        candidates = [n for n in near if events[n].ending is None] or (near[-1:] if fires else [])
        if candidates:
            distances = [events[n].distance_h(hours[spell]) for n in candidates]
            owners[spell] = np.take(candidates, np.argmin(distances, axis=0))
        elif fires:
            new.append(_event_seen(issue, hours[spell], chances[spell]))
    return [_advanced(each, issue, hours[owners == n], chances[owners == n]) for n, each in enumerate(events)] + new


def message_type(kind: str, change: str) -> str:
    """A receiver may take every `alert.` message for an exceedance, so each other kind has types of its own."""
    return f"{'alert' if kind == Kind.ABOVE else kind}.{change}"


def describe(body: Mapping[str, Any]) -> tuple[str, str]:
    """A title and a few plain sentences for an alert's message. Neither is escaped."""
    alert, change = body["data"], body["type"].rpartition(".")[2]
    label = "[Simulated] " if alert["simulated"] else ""
    title = f"{label}Alert {change} at {alert['target']}: {Condition.of_alert(alert)}"
    start, end, peak, issue = (
        f"{parse_time(alert[name]):%a %d %b %H:%M} UTC" for name in ("starts_at", "ends_at", "peak_at", "issue_time")
    )
    if alert["ending"]:
        sentences = [f"The alert for {start} to {end} is closed.", _ENDINGS[alert["ending"]]]
    else:
        chance = "over 99" if alert["chance"] > 0.99 else f"{alert['chance'] * 100:.0f}"
        sentences = [
            f"The forecast of {issue} shows a risk from {start} to {end}.",
            f"The chance is highest on {peak}, at {chance} %.",
            _INPUTS.get(alert["status"], ""),
        ]
    if alert["simulated"]:
        sentences.append("The sea is simulated: nothing here was measured.")
    return title, " ".join(filter(None, sentences))


def _event_seen(issue: int, hours: Hours, chances: Floats) -> Event:
    return Event(None, int(hours[0]), int(hours[-1]), int(hours[chances.argmax()]), float(chances.max()), issue)


def _advanced(event: Event, issue: int, hours: Hours, chances: Floats) -> Event:
    if len(hours):
        now = _event_seen(issue, hours, chances)
        return replace(now, id=event.id, start=event.start if event.start <= issue else now.start)
    if event.ending is None and issue - event.seen >= QUIET_H:
        return replace(event, ending=Ending.PASSED if event.peak <= issue else Ending.WITHDRAWN)
    return event
