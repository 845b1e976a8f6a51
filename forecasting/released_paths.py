"""Keeps the module paths and names of earlier releases importable. `forecasting`, `db` and `flows` install it.

Users' programs and the deployments that Prefect has stored name them. Nothing in the project does.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any

# From a released `module` or `module:name` to where it is today. A name without an entry went with its module.
MOVED = {
    "db.alert_rules": "db.alerts.rules",
    "db.alerts": "db.alerts.events",
    "db.audit": "db.access.audit",
    "db.backup": "db.backup.write",
    "db.backup_file": "db.backup.file_format",
    "db.backup_restore": "db.backup.restore",
    "db.blend_weights": "db.models.blend_weights",
    "db.exceedance": "db.forecasts.exceedance",
    "db.exports": "db.forecasts.exports",
    "db.exports_outcomes": "db.forecasts.outcomes",
    "db.farms": "db.power.farms",
    "db.feed_polls": "db.inputs.feed_polls",
    "db.forecast_identity": "db.access.forecast_identity",
    "db.forecasts": "db.forecasts.waves",
    "db.glances": "db.forecasts.summaries",
    "db.glances:HeightGlance": "db.forecasts.summaries:HeightSummary",
    "db.hidden_members": "db.access.visibility",
    "db.input_rows": "db.inputs.rows",
    "db.inputs": "db.inputs.known",
    "db.late_alarm": "flows.alerts.lateness",
    "db.logins": "db.access.logins",
    "db.model_states": "db.models.states",
    "db.neighbours": "db.sites.neighbours",
    "db.neighbours:visible_keys": "db.access.users",
    "db.networks": "db.models.networks",
    "db.partitions": "db.forecasts.partitions",
    "db.passwords": "db.access.passwords",
    "db.portfolios": "db.power.portfolios",
    "db.power_errors": "db.power.past_errors",
    "db.power_forecasts": "db.forecasts.power",
    "db.promotions": "db.models.promotions",
    "db.reconstructions": "db.models.reconstructions",
    "db.replays": "db.forecasts.replays",
    "db.retention": "db.forecasts.retention",
    "db.run_revisions": "db.forecasts.waves",
    "db.sessions": "db.access.sessions",
    "db.settings:Root": "forecasting.sources.settings",
    "db.settings:Seconds": "forecasting.environment",
    "db.settings:Settings": "swellcast.cli.settings",
    "db.settings:load_settings": "swellcast.cli.settings",
    "db.sharing": "db.connect",
    "db.sites": "db.sites.registry",
    "db.status": "db.forecasts.status",
    "db.tokens": "db.access.tokens",
    "db.training_turns": "db.models.networks",
    "db.tunings": "db.models.tunings",
    "db.users": "db.access.users",
    "db.verification": "db.verification.scores",
    "db.verification_inputs": "db.verification.inputs",
    "db.webhook": "db.alerts.webhook",
    "db.webhook:claim_message": "db.alerts.outbox",
    "db.webhook:give_up_before": "db.alerts.outbox",
    "db.webhook:next_attempt_time": "db.alerts.outbox",
    "db.webhook:record_attempt": "db.alerts.outbox",
    "db.webhook_delivery": "flows.alerts.delivery",
    "flows.alerts": "flows.alerts.rules",
    "flows.arrival": "db.inputs.arrival",
    "flows.backfill": "flows.inputs.backfill",
    "flows.backfill_flow": "flows.inputs.backfill_flow",
    "flows.backtests": "flows.verification.backtests",
    "flows.batch": "flows.forecasts.batch",
    "flows.blending": "flows.forecasts.blending",
    "flows.challenges": "flows.models.promotion",
    "flows.challenges:Rules": "flows.models.promotion:TrainingOptions",
    "flows.challenges:hold_challenge": "flows.models.promotion:train_challenger",
    "flows.champions": "flows.models.champions",
    "flows.champions:Serving": "flows.models.champions:GuardedNetwork",
    "flows.cycle": "flows.forecasts.cycle",
    "flows.cycle_flow": "flows.forecasts.cycle_flow",
    "flows.dask_cluster": "flows.orchestration.dask_cluster",
    "flows.deployments": "flows.orchestration.deployments",
    "flows.flow_logs": "flows.orchestration.flow_logs",
    "flows.guidance_fetch": "flows.inputs.guidance_fetch",
    "flows.importing": "flows.inputs.importing",
    "flows.ingest_guidance": "flows.inputs.ingest_guidance",
    "flows.ingest_reports": "db.inputs.ingest_reports",
    "flows.learning": "flows.models.fitting",
    "flows.outage_training": "flows.models.outage_training",
    "flows.outages": "flows.forecasts.outages",
    "flows.polling": "flows.inputs.polling",
    "flows.polling:ndbc_feed": "forecasting.sources.buoys.feeds.ndbc:NdbcFeed.from_settings",
    "flows.power": "flows.power.issuing",
    "flows.power_learning": "flows.power.past_errors",
    "flows.retention": "flows.forecasts.retention",
    "flows.retention_flow": "flows.forecasts.retention_flow",
    "flows.runs": "flows.orchestration.runs",
    "flows.site_ratios": "forecasting.sources.buoys.energy_period",
    "flows.spread": "flows.orchestration.parallel",
    "flows.spread:spread": "flows.orchestration.parallel:map_batches",
    "flows.training": "flows.models.training",
    "flows.training_flow": "flows.models.training_flow",
    "flows.tuning": "flows.models.tuning",
    "flows.verification": "flows.verification.scoring",
    "flows.verification_baselines": "flows.verification.baselines",
    "flows.verification_flow": "flows.verification.verification_flow",
    "flows.wall_clock": "forecasting.clock",
    "flows.worker": "flows.orchestration.worker",
    "forecasting.guidance_runs": "forecasting.guidance.runs",
    "forecasting.models.head:untangle": "forecasting.models.head:uncross",
    "forecasting.models.situation": "forecasting.models.issue_inputs",
    "forecasting.models.situation:Situation": "forecasting.models.issue_inputs:IssueInputs",
    "forecasting.phase.base": "forecasting.phase.models.base",
    "forecasting.phase.bnn": "forecasting.phase.models.bnn",
    "forecasting.phase.bnn_features": "forecasting.phase.models.bnn_features",
    "forecasting.phase.bnn_posterior": "forecasting.phase.models.bnn_posterior",
    "forecasting.phase.datawell": "forecasting.phase.probes.datawell",
    "forecasting.phase.flipout": "forecasting.phase.models.flipout",
    "forecasting.phase.linear": "forecasting.phase.models.linear",
    "forecasting.phase.lwt": "forecasting.phase.models.lwt",
    "forecasting.phase.lwt_fit": "forecasting.phase.models.lwt_fit",
    "forecasting.phase.networks": "forecasting.phase.models.networks",
    "forecasting.phase.outcomes": "forecasting.phase.models.outcomes",
    "forecasting.phase.pressure": "forecasting.phase.probes.files",
    "forecasting.phase.probe_files": "forecasting.phase.probes.files",
    "forecasting.phase.probe_times": "forecasting.phase.probes.times",
    "forecasting.phase.scaling": "forecasting.phase.models.scaling",
    "forecasting.phase.storage": "forecasting.phase.models.storage",
    "forecasting.phase.stream": "forecasting.phase.streaming.stream",
    "forecasting.phase.stream_ensemble": "forecasting.phase.streaming.ensemble",
    "forecasting.phase.stream_files": "forecasting.phase.streaming.replay",
    "forecasting.phase.stream_lines": "forecasting.phase.streaming.lines",
    "forecasting.phase.stream_output": "forecasting.phase.streaming.output",
    "forecasting.phase.stream_replay": "forecasting.phase.streaming.replay",
    "forecasting.phase.tracking": "forecasting.phase.models.tracking",
    "forecasting.phase.trust": "forecasting.phase.streaming.trust",
    "forecasting.phase.trust:ErrorWatch": "forecasting.phase.streaming.trust:ErrorMonitor",
    "forecasting.phase.trust:SensorWatch": "forecasting.phase.streaming.trust:SensorMonitor",
    "forecasting.phase.zone": "forecasting.phase.models.zone",
    "forecasting.products.bids": "forecasting.products.trading.bids",
    "forecasting.products.copula": "forecasting.products.power.copula",
    "forecasting.products.devices": "forecasting.products.power.devices",
    "forecasting.products.exceedance": "forecasting.products.exceedance.outlook",
    "forecasting.products.exceedance_comparison": "forecasting.products.exceedance.comparison",
    "forecasting.products.exceedance_methods": "forecasting.products.exceedance.methods",
    "forecasting.products.exceedance_methods:Rivals": "forecasting.products.exceedance.methods:ReferenceMethods",
    "forecasting.products.farm": "forecasting.products.power.farm",
    "forecasting.products.file_formats": "forecasting.products.trading.file_formats",
    "forecasting.products.imbalance": "forecasting.products.trading.imbalance",
    "forecasting.products.markets": "forecasting.products.trading.markets",
    "forecasting.products.power": "forecasting.products.power.paths",
    "forecasting.products.power_matrix": "forecasting.products.power.matrix",
    "forecasting.products.power_matrix_grid": "forecasting.products.power.matrix_grid",
    "forecasting.products.reserve": "forecasting.products.trading.reserve",
    "forecasting.products.risk": "forecasting.products.power.risk",
    "forecasting.products.scenarios": "forecasting.products.power.scenarios",
    "forecasting.products.schedule_file": "forecasting.products.trading.schedule_file",
    "forecasting.products.trader_netcdf": "forecasting.products.trading.netcdf",
    "forecasting.products.trader_request": "forecasting.products.trading.request",
    "forecasting.products.trader_spans": "forecasting.products.trading.spans",
    "forecasting.products.trader_table": "forecasting.products.trading.table",
    "forecasting.reconstruction.methods:Lesson": "forecasting.reconstruction.methods:TrainingData",
    "forecasting.reconstruction.methods:fit_learner": "forecasting.reconstruction.model",
    "forecasting.reconstruction.scores": "forecasting.reconstruction.records",
    "forecasting.reconstruction.spread": "forecasting.reconstruction.cases",
    "forecasting.sources.buoy_csv": "forecasting.sources.buoys.buoy_csv",
    "forecasting.sources.buoy_csv:HS_NAMES": "forecasting.sources.tables.wave_names",
    "forecasting.sources.buoy_csv:TE_NAMES": "forecasting.sources.tables.wave_names",
    "forecasting.sources.cell_clocks": "forecasting.sources.tables.cell_clocks",
    "forecasting.sources.cell_numbers": "forecasting.sources.tables.cell_numbers",
    "forecasting.sources.cell_times": "forecasting.sources.tables.cell_times",
    "forecasting.sources.cell_zones": "forecasting.sources.tables.cell_zones",
    "forecasting.sources.ecmwf_feed": "forecasting.sources.guidance.ecmwf_feed",
    "forecasting.sources.ecmwf_schedule": "forecasting.sources.guidance.ecmwf_schedule",
    "forecasting.sources.energy_period": "forecasting.sources.buoys.energy_period",
    "forecasting.sources.grib": "forecasting.sources.guidance.grib",
    "forecasting.sources.grib_cells": "forecasting.sources.guidance.grib_cells",
    "forecasting.sources.grib_framing": "forecasting.sources.guidance.grib_framing",
    "forecasting.sources.grib_messages": "forecasting.sources.guidance.grib_messages",
    "forecasting.sources.guidance_files": "forecasting.sources.guidance.files",
    "forecasting.sources.hourly": "forecasting.sources.buoys.hourly",
    "forecasting.sources.meds": "forecasting.sources.buoys.meds",
    "forecasting.sources.ndbc_feed": "forecasting.sources.buoys.feeds.ndbc",
    "forecasting.sources.ndbc_netcdf": "forecasting.sources.buoys.formats.netcdf",
    "forecasting.sources.ndbc_netcdf:parse_ndbc_netcdf": (
        "forecasting.sources.buoys.formats.netcdf:parse_netcdf_reports"
    ),
    "forecasting.sources.ndbc_text": "forecasting.sources.buoys.ndbc_text",
    "forecasting.sources.one_place": "forecasting.sources.tables.one_place",
    "forecasting.sources.quality": "forecasting.sources.buoys.quality",
    "forecasting.sources.report_frame": "forecasting.sources.buoys.report_frame",
    "forecasting.sources.reports": "forecasting.sources.buoys.reports",
    "forecasting.sources.spectra": "forecasting.sources.buoys.spectra",
    "forecasting.sources.table": "forecasting.sources.tables.table",
    "forecasting.sources.table_margins": "forecasting.sources.tables.margins",
    "forecasting.sources.table_rows": "forecasting.sources.tables.rows",
    "forecasting.sources.workbook": "forecasting.sources.tables.workbook",
    "forecasting.training.coach": "forecasting.training.retraining",
    "forecasting.training.coach:Coach": "forecasting.training.retraining:Retraining",
    "forecasting.training.contest": "forecasting.training.challenge",
    "forecasting.training.kinds": "forecasting.models.network_kinds",
    "forecasting.training.lessons": "forecasting.training.datasets",
    "forecasting.training.lessons:Course": "forecasting.training.datasets:TrainingSplit",
    "forecasting.training.lessons:Lessons": "forecasting.training.datasets:Dataset",
    "forecasting.verification.backtest": "forecasting.backtests.replay",
    "forecasting.verification.forecast_file": "forecasting.backtests.forecast_file",
    "forecasting.verification.site_record": "forecasting.backtests.site_record",
    "forecasting.sources.buoy_csv:log": "forecasting.sources.buoys.notes",
    "forecasting.sources.ndbc_text:log": "forecasting.sources.buoys.notes",
}
_MODULES = frozenset(old.partition(":")[0] for old in MOVED)


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def _released_name(module: ModuleType, name: str) -> Any:
    path, folder = module.__name__, vars(module).get("__path__")
    if place := MOVED.get(f"{path}:{name}"):
        home, _, today = place.partition(":")
        return attrgetter(today or name)(import_module(home))
    if name == "__all__":
        names = vars(import_module(MOVED[path]) if path in MOVED else module)
        moved = [old.partition(":")[2] for old in MOVED if old.startswith(f"{path}:")]
        return [each for each in (*names, *moved) if not each.startswith("_")]
    # Where a released module has become a package, the package's own modules come first.
    if path in MOVED and not name.startswith("__") and not (folder and PathFinder.find_spec(name, folder)):
        return getattr(import_module(MOVED[path]), name)
    raise AttributeError(f"module {path!r} has no attribute {name!r}")


class _Gone(Loader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_released_name, module)


class _Changed(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _Gone().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Gone())
        spec.loader = _Changed(name, spec.origin)
        return spec
