"""The commands that run the platform: all of it, or one role in each process."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.output import say
from swellcast.cli.stack.signals import until_stopped

if TYPE_CHECKING:
    from swellcast.cli.settings import Settings

app = typer.Typer()

Host = Annotated[str | None, typer.Option(help="The dashboard's address, in place of SWELLCAST_HOST.")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The dashboard's port, in place of SWELLCAST_PORT; 0 for any.")
]


@app.command()
def up(
    host: Host = None,
    port: Port = None,
    demo_if_offline: Annotated[
        bool, typer.Option("--demo-if-offline", help="On a first start where neither feed answers, start the demo.")
    ] = False,
) -> None:
    """Run the platform on the live feeds: database, Prefect, workers, schedules and dashboard."""
    with until_stopped():
        from db.connect import disconnect
        from forecasting.sources.buoys.feeds.catalogue import BUOY_FEEDS
        from swellcast.cli.stack.first_start import add_default_sites, any_feed_answers, is_first_start
        from swellcast.cli.stack.platform import run_platform

        settings = _settings(host, port)
        if demo_if_offline and is_first_start(settings) and not any_feed_answers(settings):
            buoys = BUOY_FEEDS[0].title
            say(f"Neither {buoys} nor ECMWF answers, so the demo starts instead. The next start tries them again.")
            disconnect()
            demo(port=port)
        else:
            run_platform(settings, lambda: add_default_sites(settings))


@app.command()
def demo(
    once: Annotated[bool, typer.Option("--once", help="Run one cycle, print its forecast as CSV and exit.")] = False,
    port: Port = None,
) -> None:
    """Run the platform on a simulated sea, offline and apart from your data."""
    if once:
        _demo_once()
        return
    with until_stopped():
        from swellcast.cli.demo.background import fill_demo
        from swellcast.cli.demo.home import open_demo
        from swellcast.cli.demo.meter import repeating
        from swellcast.cli.stack.platform import run_platform

        with open_demo(port) as simulated, repeating(simulated.push_meter):
            run_platform(simulated.settings, simulated.seed, fill_demo)


@app.command()
def deploy() -> None:
    """Migrate the database, add the default sites, register the flows at PREFECT_API_URL and queue the due cycle."""
    from db.connect import connect
    from swellcast.cli.stack.first_start import add_default_sites, sites_without_history
    from swellcast.cli.stack.prefect_server import use_given_server

    settings = _settings()
    use_given_server(settings.home)
    from flows.orchestration.deployments import BACKFILL, CYCLE, deploy_all
    from flows.orchestration.runs import start_run

    connect(settings)
    deployments = deploy_all()
    failed = add_default_sites(settings)
    start_run(deployments[CYCLE])
    if keys := sites_without_history(settings):
        start_run(deployments[BACKFILL], sites=keys)
    say(f"Deployed {', '.join(deployment.name for deployment in deployments)}. The due cycle is queued.")
    if failed:
        raise SwellcastError(
            f"these default sites were not added: {', '.join(failed)}. "
            "Run `swellcast deploy` again once their feed answers, or change SWELLCAST_DEFAULT_SITES"
        )


@app.command()
def worker(
    pool: Annotated[str, typer.Option(help="The work pool to serve.")] = "cpu",
    name: Annotated[
        str | None, typer.Option(help="Unique to this worker. With it, a restart takes up the runs that it lost.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="Flow runs at a time.")] = 4,
) -> None:
    """Run the flows of one work pool of the Prefect server at PREFECT_API_URL."""
    from swellcast.cli.stack.prefect_server import use_given_server

    home = _settings().home
    use_given_server(home)
    from flows.orchestration.worker import serve_pool

    serve_pool(pool, name, limit, home)


@app.command()
def dashboard(host: Host = None, port: Port = None) -> None:
    """Serve the dashboard and the API."""
    with until_stopped():
        from dashboard.server import serve
        from db.access.logins import first_admin_link
        from db.connect import connect
        from flows.alerts.lateness import watching_for_lateness
        from swellcast.cli.stack.ports import http_address, listen
        from swellcast.cli.stack.prefect_server import use_given_server

        settings = _settings(host, port)
        if os.environ.get("PREFECT_API_URL"):
            use_given_server(settings.home)
        with listen(settings.host, settings.port) as listener:
            address = http_address(settings.host, listener.getsockname()[1])
            say(f"Dashboard: {address}")
            try:
                # As a user of the embedded database, this process stops it if it is the last.
                engine = connect(settings)
                if not settings.demo and (link := first_admin_link(engine, address)):
                    say(f"There is no admin yet. Create one within an hour at {link}")
            except SwellcastError as error:
                say(f"warning: {error}")
            with watching_for_lateness(settings):
                serve(listener, settings)


def _demo_once() -> None:
    from flows.forecasts.cycle import run_cycle
    from swellcast.cli.demo.home import open_demo
    from swellcast.cli.forecasts.cycle import print_issue
    from swellcast.cli.output import showing_log

    with open_demo(port=None) as simulated:
        simulated.seed()
        with showing_log():
            result = run_cycle(simulated.settings)
    result.raise_for_failures()
    say(result.summary())
    print_issue(list(result.outcomes), result.issue_time, simulated.settings)


def _settings(host: str | None = None, port: int | None = None) -> "Settings":
    from swellcast.cli.settings import load_settings

    return load_settings(**{name: value for name, value in {"host": host, "port": port}.items() if value is not None})
