"""Which flow runs when, and on which work pool. Reading this needs no Prefect."""

from dataclasses import dataclass

from forecasting.clock import CYCLE_DELAY, CYCLE_H

CPU_POOL = "cpu"
GPU_POOL = "gpu"


@dataclass(frozen=True)
class Deployment:
    """A flow is named by module path, so a worker needs the installed package and no checkout.

    None has a concurrency limit, whose slot a killed worker could keep: locks in Postgres keep runs apart.
    """

    name: str
    flow: str
    pool: str
    cron_utc: str


CYCLE = Deployment(
    "cycle", "flows.forecasts.cycle_flow.forecast_cycle", CPU_POOL, f"{CYCLE_DELAY.seconds // 60} */{CYCLE_H} * * *"
)
BACKFILL = Deployment("backfill", "flows.inputs.backfill_flow.backfill", CPU_POOL, "15 4 * * *")
TRAINING = Deployment("training", "flows.models.training_flow.training", GPU_POOL, "0 1 * * *")
VERIFICATION = Deployment("verification", "flows.verification.verification_flow.verification", CPU_POOL, "0 2 * * *")
RETENTION = Deployment("retention", "flows.forecasts.retention_flow.retention", CPU_POOL, "15 5 * * *")
DEPLOYMENTS = (CYCLE, BACKFILL, TRAINING, VERIFICATION, RETENTION)
