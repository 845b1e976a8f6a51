"""This machine's clock, against the feeds' Date headers and the database server's clock."""

import time
from collections.abc import Sequence
from concurrent.futures import wait
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import partial
from statistics import median

from forecasting.sources import http
from swellcast.cli.doctor.findings import Check, Finding, Verdict, in_background, seconds_until

_NAME = "clock"
_TIMEOUT_S = 10
_WARN_S = 30
# A cycle starts five minutes after the hour's reports are due.
_FAIL_S = 300
_ADVICE = "Keep the clocks right with NTP, on this machine and the database's: `timedatectl set-ntp true`."


def check(roots: Sequence[str], database_ahead_s: float | None, deadline: float) -> Check:
    return Check(_NAME, lambda: [_compare(roots, database_ahead_s, deadline)], _ADVICE)


def _compare(roots: Sequence[str], database_ahead_s: float | None, deadline: float) -> Finding:
    asked = [in_background(partial(_ahead_s, root)) for root in set(roots)]
    done, _ = wait(asked, min(_TIMEOUT_S, seconds_until(deadline) / 2))
    # A feed that fails has a check of its own, and the median outvotes one whose own clock is wrong.
    feeds = [each.result() for each in done if each.exception() is None]
    others = {"the feeds": median(feeds) if feeds else None, "the database": database_ahead_s}
    ahead = {name: seconds for name, seconds in others.items() if seconds is not None}
    if not ahead:
        return Finding(_NAME, Verdict.SKIP, "there is no other clock to compare it with")
    detail = ", ".join(f"{abs(s):.0f} s {'behind' if s > 0 else 'ahead of'} {name}" for name, s in ahead.items())
    worst = max(map(abs, ahead.values()))
    if worst <= _WARN_S:
        return Finding(_NAME, Verdict.OK, detail)
    return Finding(_NAME, Verdict.FAIL if worst > _FAIL_S else Verdict.WARN, detail, _ADVICE)


def _ahead_s(root: str) -> float:
    """Any status will do. A cache keeps the Date of its copy, and gives the copy's Age."""
    with http.new_client() as client:
        sent = time.time()
        headers = client.head(f"{root}/", timeout=_TIMEOUT_S).headers
    date = parsedate_to_datetime(headers["Date"])
    stamp = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    # Some caches renew the Date and give an Age as well, so the true time lies between the two readings.
    earliest, latest = stamp - time.time(), stamp + 1 + int(headers.get("Age", 0)) - sent
    return min(max(0.0, earliest), latest)
