"""The nightly verification as a Prefect flow."""

from datetime import date

from prefect import flow, get_run_logger

from flows.orchestration.flow_logs import logged_to_prefect
from flows.settings import FlowSettings
from flows.verification.scoring import run_verification


@flow(name="verification", persist_result=False)
def verification(sites: list[str] | None = None, first: date | None = None, last: date | None = None) -> None:
    """Score the forecasts that were issued, and count those that were late or missed.

    Args:
        sites: Keys of the sites; all of them if empty.
        first: The first issue day. Give one to pick up changed reports or meter readings that are over 45 days old.
        last: The last issue day.
    """
    with logged_to_prefect():
        result = run_verification(FlowSettings.load(), sites=sites, first=first, last=last)
    get_run_logger().info(result.summary())
    result.raise_for_failures()
