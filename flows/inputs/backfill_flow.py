"""The backfill as a Prefect flow."""

from prefect import flow

from flows.inputs.backfill import run_backfill
from flows.orchestration.flow_logs import logged_to_prefect
from flows.settings import FlowSettings


@flow(name="backfill", persist_result=False)
def backfill(sites: list[str] | None = None, years: int | None = None, guidance_days: int | None = None) -> None:
    """Fetch the history that sites lack, refit the models whose past it changes, and make new sites' hindcasts.

    Args:
        sites: Keys of the sites; all of them if empty.
        years: Whole years of buoy data before this one.
        guidance_days: Days of wave-model runs; each day is a download of about 70 MB a model.
    """
    with logged_to_prefect():
        result = run_backfill(
            FlowSettings.load(), sites=sites, years=years, guidance_days=guidance_days, hindcasts=True
        )
    result.raise_for_failures()
