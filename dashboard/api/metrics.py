"""The ages of forecasts and feeds, for Prometheus."""

from datetime import UTC, datetime

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Gauge, generate_latest

from dashboard.api.caller import Caller, database
from db.access.users import visible_portfolios, visible_sites
from db.forecasts.status import Ages, read_ages
from db.inputs.feed_ages import RECENT_REJECTIONS

router = APIRouter()


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(request: Request, user: Caller) -> Response:
    """The age of each forecast and feed that you may see, in Prometheus's text format."""
    with database(request).connect() as connection:
        targets = visible_sites(connection, user), visible_portfolios(connection, user)
        ages = read_ages(connection, *targets, datetime.now(UTC))
    return Response(generate_latest(_registry(ages)), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _registry(ages: Ages) -> CollectorRegistry:
    """Made for each request, as callers see different sites."""
    registry = CollectorRegistry()

    def add(name: str, meaning: str, labels: tuple[str, str], values: dict[tuple[str, str], float | None]) -> None:
        gauge = Gauge(name, meaning, labels, namespace="swellcast", registry=registry)
        for series, value in values.items():
            if value is not None:
                gauge.labels(*series).set(value)

    forecasts, labels = {(each.target, each.product): each for each in ages.forecasts}, ("target", "product")
    issued = {key: ages.seconds_since(each.issue_time) for key, each in forecasts.items()}
    add("forecast_age_seconds", "Since the newest issue time.", labels, issued)
    add("forecast_late", "1 if the due issue is missing.", labels, {key: each.late for key, each in forecasts.items()})
    degraded: dict[tuple[str, str], float | None] = {key: each.degraded for key, each in forecasts.items()}
    add("forecast_degraded", "1 if the newest issue lacked an input.", labels, degraded)

    feeds, labels = {(each.site, str(each.feed)): each for each in ages.feeds}, ("site", "feed")
    newest = {key: ages.seconds_since(each.newest) for key, each in feeds.items()}
    add("feed_age_seconds", "Since the newest wave height, wave-model run or meter reading.", labels, newest)
    polled = {key: ages.seconds_since(each.poll.last_success) for key, each in feeds.items() if each.poll}
    add("feed_success_age_seconds", "Since the feed last answered.", labels, polled)
    add("feed_failing", "1 if the last poll failed.", labels, {key: each.failing for key, each in feeds.items()})
    rejected: dict[tuple[str, str], float | None] = {key: each.rejected for key, each in feeds.items()}
    add("feed_rejected_runs", f"Runs of the last {RECENT_REJECTIONS.days} days that failed a check.", labels, rejected)
    return registry
