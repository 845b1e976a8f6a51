"""The nightly training as a Prefect flow."""

from datetime import datetime
from typing import Any

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from flows.models.promotion import TrainingOptions
from flows.models.training import give_way_to_cycles, run_training
from flows.orchestration.flow_logs import logged_to_prefect
from flows.settings import FlowSettings
from forecasting.quantities import Variable


@flow(name="training", persist_result=False)
def training(
    sites: list[str] | None = None,
    variables: list[Variable] | None = None,
    kinds: list[str] | None = None,
    network: dict[str, Any] | None = None,
    as_of: datetime | str | None = None,
    cold: bool = False,
    again: bool = False,
    outages: bool = True,
) -> None:
    """Train a challenger of each kind of network for the whole fleet, and promote those that win.

    Args:
        sites: Keys of sites that get networks of their own instead.
        variables: Variables for which the sites get networks of their own instead.
        kinds: Kinds of network; the usual ones if empty.
        network: Settings of the networks to change, for this run.
        as_of: Use the data up to this issue time, in ISO 8601.
        cold: Start from random weights.
        again: Train even where no new day of data has come in.
        outages: After the fleet's networks, train the outage models of the sites that have neighbours.
    """
    settings = FlowSettings.load()
    give_way_to_cycles(settings)
    options = TrainingOptions(network or {}, cold, again, flow_run.get_id())
    with logged_to_prefect():
        result = run_training(
            settings, options, sites=sites, variables=variables, kinds=kinds, as_of=as_of, outages=outages
        )
    get_run_logger().info(result.summary())
    result.raise_for_failures()
