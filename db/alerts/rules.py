"""What users want to be warned of."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, FromClause, Select, func, or_, select, update
from sqlalchemy.dialects.postgresql import insert

from db.forecasts.exceedance import check_target
from db.power.farms import get_farm
from db.power.portfolios import Portfolio, Target
from db.schema import alert_rules, portfolios, sites
from db.sites.registry import Site
from forecasting.clock import HORIZON_H
from forecasting.errors import SwellcastError
from forecasting.products.alert_conditions import Condition, Kind, checked_kind
from forecasting.products.exceedance.outlook import Outlook
from forecasting.products.trading.request import Quantity
from forecasting.quantities import GUIDANCE_LIMITS

Targets = Sequence[Target]

RULES_WITH_TARGETS: FromClause = alert_rules.outerjoin(sites).outerjoin(
    portfolios, alert_rules.c.portfolio_id == portfolios.c.id
)
RULE_TERMS = (
    func.coalesce(sites.c.key, portfolios.c.key).label("target"),
    *alert_rules.c["variable", "threshold", "probability", "horizon_h"],
)
# They come last in every listing, so that the released columns keep their places.
KIND_TERMS = tuple(alert_rules.c["kind", "ramp_h", "direction"])


@dataclass(frozen=True)
class Rule:
    """Warn when, in some hour within the horizon, the chance of the condition reaches the probability."""

    id: int
    target: str
    variable: str
    threshold: float | None
    probability: float
    horizon_h: int
    created_by: str
    checked_issue: datetime | None
    checked_revision: int | None
    kind: str = Kind.ABOVE.value
    ramp_h: int | None = None
    direction: str | None = None

    @property
    def condition(self) -> Condition:
        return Condition(self.kind, self.variable, self.threshold, self.ramp_h, self.direction)

    def has_seen(self, outlook: Outlook) -> bool:
        checked = (self.checked_issue, self.checked_revision)
        return self.checked_issue is not None and checked >= (outlook.issue_time, outlook.revision)


def add_rule(
    connection: Connection,
    target: Target,
    variable: str | None,
    threshold: float | None,
    probability: float,
    horizon_h: int,
    actor: str,
    *,
    kind: str = Kind.ABOVE,
    ramp_h: int | None = None,
    direction: str | None = None,
) -> Rule:
    """Or the rule that says the same already."""
    if not 0 < probability <= 1:
        raise SwellcastError(f"a probability is above 0 and at most 1, such as 0.3 for 30 %, not {probability:g}")
    if not 1 <= horizon_h <= HORIZON_H:
        raise SwellcastError(f"a horizon is from 1 to {HORIZON_H} h, not {horizon_h}")
    kind = checked_kind(kind)
    quantity = check_target(connection, target, variable or (Quantity.POWER if kind.is_of_farms else None))
    condition = Condition.checked(kind, quantity.value, threshold, ramp_h, direction)
    if kind == Kind.SHUT_DOWN:
        farms = [get_farm(connection, site) for site in ([target] if isinstance(target, Site) else target.sites)]
        if all(farm.stops_above_m >= GUIDANCE_LIMITS["hs"] for farm in farms):
            raise SwellcastError(f"no height stops {target.key}; `swellcast farm set --cut-out` gives a farm one")
    terms = {
        "site_id" if isinstance(target, Site) else "portfolio_id": target.id,
        **asdict(condition),
        "probability": probability,
        "horizon_h": horizon_h,
    }
    connection.execute(insert(alert_rules).values(**terms, created_by=actor).on_conflict_do_nothing())
    same = (alert_rules.c[name] == value for name, value in terms.items())
    return Rule(*connection.execute(_rules().where(*same)).one())


def list_rules(connection: Connection, targets: Targets | None = None) -> list[Rule]:
    """Of these targets, or of all."""
    query = _rules() if targets is None else _rules().where(of_targets(targets))
    return [Rule(*row) for row in connection.execute(query.order_by("target", alert_rules.c.id))]


def hold_rule(connection: Connection, rule_id: int) -> Rule | None:
    """The rule, unless it is removed. Nobody else changes it or its alerts until this transaction ends."""
    row = connection.execute(_rules().where(alert_rules.c.id == rule_id).with_for_update(of=alert_rules)).first()
    return None if row is None else Rule(*row)


def mark_checked(connection: Connection, rule: Rule, outlook: Outlook) -> None:
    checked = {"checked_issue": outlook.issue_time, "checked_revision": outlook.revision}
    connection.execute(update(alert_rules).filter_by(id=rule.id).values(checked))


def of_targets(targets: Targets) -> ColumnElement[bool]:
    return or_(
        alert_rules.c.site_id.in_([each.id for each in targets if isinstance(each, Site)]),
        alert_rules.c.portfolio_id.in_([each.id for each in targets if isinstance(each, Portfolio)]),
    )


def _rules() -> Select[*tuple[Any, ...]]:
    record = alert_rules.c["created_by", "checked_issue", "checked_revision"]
    query = select(alert_rules.c.id, *RULE_TERMS, *record, *KIND_TERMS)
    return query.select_from(RULES_WITH_TARGETS).where(alert_rules.c.removed_at.is_(None))
