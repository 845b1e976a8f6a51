"""Every table. A change here needs a migration in db/migrations/versions; a test holds the two equal."""

from db.schema.access import (
    audit_log,
    login_failures,
    login_links,
    provider_accounts,
    sessions,
    sign_in_attempts,
    tokens,
    users,
)
from db.schema.alerting import alert_rules, alerts, site_thresholds, webhook, webhook_messages
from db.schema.columns import metadata
from db.schema.inputs import (
    archive_fetches,
    feed_polls,
    guidance,
    mirror_failures,
    observations,
    rejected_runs,
    reports,
    sites,
)
from db.schema.markets import markets
from db.schema.meters import meter_readings, metered_hours
from db.schema.outages import RECONSTRUCTED_COLUMNS, neighbour_sets, outage_models, reconstructed_values
from db.schema.plans import plan_cancellations, plans
from db.schema.power import farms, past_errors, plants, portfolios, power_forecasts
from db.schema.quality import network_faults, skipped_rows
from db.schema.replays import phase_replays
from db.schema.subscriptions import allowed_hosts, destinations, subscriptions
from db.schema.training import networks, promotions, training_examples, training_turns, tunings
from db.schema.verification import hindcasts, verification_days, verification_sources, verification_sums
from db.schema.waves import blend_weights, forecast_quantiles, forecasts, model_states, published_forecasts

__all__ = [
    "RECONSTRUCTED_COLUMNS",
    "alert_rules",
    "alerts",
    "allowed_hosts",
    "archive_fetches",
    "audit_log",
    "blend_weights",
    "destinations",
    "farms",
    "feed_polls",
    "forecast_quantiles",
    "forecasts",
    "guidance",
    "hindcasts",
    "login_failures",
    "login_links",
    "markets",
    "metadata",
    "meter_readings",
    "metered_hours",
    "mirror_failures",
    "model_states",
    "neighbour_sets",
    "network_faults",
    "networks",
    "observations",
    "outage_models",
    "past_errors",
    "phase_replays",
    "plan_cancellations",
    "plans",
    "plants",
    "portfolios",
    "power_forecasts",
    "promotions",
    "provider_accounts",
    "published_forecasts",
    "reconstructed_values",
    "rejected_runs",
    "reports",
    "sessions",
    "sign_in_attempts",
    "site_thresholds",
    "sites",
    "skipped_rows",
    "subscriptions",
    "tokens",
    "training_examples",
    "training_turns",
    "tunings",
    "users",
    "verification_days",
    "verification_sources",
    "verification_sums",
    "webhook",
    "webhook_messages",
]
