"""Users' text kept as text, and times and chances as people read them."""

import html
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Links, emoji and icons are found after Markdown's escapes are undone, so an invisible joiner breaks them up.
_FOUND_LATER = re.compile(r"(?<=:)(?=[a-zA-Z/+-]|\w+:)|(?<=@)|(?<=www)(?=\.)", re.IGNORECASE)


def plain(text: object) -> str:
    """For anything that Streamlit reads as Markdown: messages, headings, labels and `st.table`."""
    line = _FOUND_LATER.sub("\u2060", " ".join(str(text).split()))
    return _PUNCTUATION.sub(r"\\\g<0>", line)


def chart_text(text: object) -> str:
    """For Plotly, which reads some HTML, and `%{...}` in templates."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def format_time(time: datetime | None, zone: str = "UTC") -> str:
    """As in `Sun 25 Oct 14:00 CET`."""
    return "none" if time is None or pd.isna(time) else f"{time.astimezone(ZoneInfo(zone)):%a %d %b %H:%M %Z}"


def format_age(time: datetime | None, now: datetime) -> str:
    """As in `35 min ago` or `in 2 h 05 min`."""
    if time is None or pd.isna(time):
        return "never"
    minutes = abs(now - time) // timedelta(minutes=1)
    if minutes == 0:
        return "just now"
    hours, rest = divmod(minutes, 60)
    if hours >= 48:
        span = f"{hours // 24} days"
    elif hours >= 6 or rest == 0:
        span = f"{hours} h"
    else:
        span = f"{hours} h {rest:02d} min" if hours else f"{rest} min"
    return f"{span} ago" if time < now else f"in {span}"


def format_chance(chance: float) -> str:
    """Never 0 or 100 %, which no forecast can promise."""
    return "< 1 %" if chance < 0.01 else "> 99 %" if chance > 0.99 else f"{chance * 100:.0f} %"
