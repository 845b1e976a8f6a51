"""What the demo adds once its first forecast is out, ending with a small network blended into a revision."""

from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING
from uuid import UUID

import numpy as np
from sqlalchemy import Engine

from db.connect import connect
from db.forecasts.replays import list_replays, store_replay
from db.locks import Lock, claim
from db.models.promotions import list_promotions
from db.sites.neighbours import ever_had_neighbours, set_neighbours
from db.sites.registry import get_site
from flows.models.outage_training import train_for_outages
from forecasting.clock import due_issue, utc_now
from forecasting.errors import SwellcastError
from forecasting.phase.jonswap import TYPICAL, simulate
from forecasting.phase.models.base import PhaseOptions
from forecasting.phase.models.linear import Linear
from forecasting.phase.models.storage import SavedModel, Seen, Sensor
from forecasting.phase.streaming.replay import Replay
from forecasting.phase.windows import Layout, split
from forecasting.simulation import DEMO_STATIONS
from swellcast.cli.demo.history import show_history
from swellcast.cli.output import say
from swellcast.cli.settings import Settings

if TYPE_CHECKING:
    from flows.orchestration.deployments import Deployment

_SMALL = {"members": 2, "head_hidden": 64, "epochs": 8, "epoch_size": 8192}
_WAIT_S = 1800
# A network does not apply while its buoy is silent.
_KEYS = [station.id.lower() for station in DEMO_STATIONS if not station.has_outages]


def fill_demo(settings: Settings, deployments: Mapping["Deployment", UUID]) -> None:
    """All that can wait until the first forecast is out."""
    from flows.orchestration.deployments import CYCLE
    from flows.orchestration.runs import start_run, wait_for_run

    add_demo_replay(connect(settings))
    if helped := choose_neighbours(settings):
        wait_for_run(start_run(deployments[CYCLE], sites=helped, rerun=True), _WAIT_S)
    show_history(settings)
    show_networks(settings, deployments)
    say("The demo is complete.")


def show_networks(settings: Settings, deployments: Mapping["Deployment", UUID]) -> None:
    """Only until something has been promoted: from then on the nightly flow and the user decide."""
    from flows.orchestration.deployments import CYCLE, TRAINING
    from flows.orchestration.runs import start_run, wait_for_run

    engine = connect(settings)
    if _ever_promoted(engine):
        return
    say("Training a small network for all three buoys in the background.")
    # The outage model has only just been trained.
    run = wait_for_run(start_run(deployments[TRAINING], network=_SMALL, outages=False), _WAIT_S)
    if _ever_promoted(engine):
        if wait_for_run(start_run(deployments[CYCLE], sites=_KEYS, rerun=True), _WAIT_S).is_completed():
            say("The network beat RLS, and a new revision of the forecast blends it in; `model_version` names it.")
    elif run.is_completed():
        say("No network beat RLS, so the forecasts go on with RLS alone. The nightly training will try again.")
    else:
        raise SwellcastError("no network was trained; see worker-gpu.log")


def _ever_promoted(engine: Engine) -> bool:
    with engine.connect() as connection:
        return not list_promotions(connection, [get_site(connection, key) for key in _KEYS], fleet=True).empty


# Before the past week that is replayed, so that its issues have the neighbour too.
_CHOSEN_AGO = timedelta(days=8)


def choose_neighbours(settings: Settings) -> list[str]:
    """Returns the keys of the sites that gained an outage model. After the first start, the user's choice stands."""
    engine, then, gained = connect(settings), utc_now() - _CHOSEN_AGO, []
    for station in (each for each in DEMO_STATIONS if each.has_outages):
        with engine.begin() as connection:
            site = get_site(connection, station.id)
            if ever_had_neighbours(connection, site):
                continue
            near = [other.id for other in DEMO_STATIONS if other.region == station.region and other != station]
            set_neighbours(connection, site, near, then)
        say(f"{station.id} is silent. Trying in the background whether {', '.join(near)} can stand in.")
        with claim(engine, Lock.TRAINING, site.id) as held:
            if held and train_for_outages(engine, site, due_issue(then), then) == "kept":
                gained.append(site.key)
    return gained


_RECORD_S = 6000
# The last tenth, which the model has not seen.
_SHOWN_S = 600
_DROPOUT_S = (400, 404)


def add_demo_replay(engine: Engine) -> None:
    with engine.begin() as connection:
        site = get_site(connection, DEMO_STATIONS[0].id.lower())
        if not list_replays(connection, [site]):
            store_replay(connection, site, f"Probe {TYPICAL.distance_m:.0f} m upstream", _replay(), simulated=True)


def _replay() -> Replay:
    """By `linear`, which fits in a moment and keeps torch out of this process."""
    record = simulate(TYPICAL, _RECORD_S, seed=1)
    layout = Layout.from_seconds(record.rate_hz, window_s=60, horizon_s=60)
    training, calibration, _ = split([record], layout)
    model = Linear.fit(training, calibration, layout, PhaseOptions())
    saved = SavedModel(model, Sensor("elevation", "probe", "m"), Seen.of(training))
    times_s = record.times_s - (_RECORD_S - _SHOWN_S)
    kept = (times_s >= 0) & (np.digitize(times_s, _DROPOUT_S) != 1)
    return Replay.run(saved, record.name, times_s[kept], record.source[kept], record.target[kept])
