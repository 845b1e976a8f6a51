"""How good have the issued forecasts been, and do their intervals mean what they say?"""

from datetime import date, timedelta

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.charts import skill as charts
from dashboard.operators.tables import say_no_sites
from dashboard.shell import controls
from dashboard.shell.charts import show_chart
from dashboard.shell.markup import show_table
from dashboard.shell.page import Page
from dashboard.shell.text import format_time
from dashboard.views.skill_scores import show_calibration, show_scores, show_summary
from db.inputs.meters import metered_sites
from db.models.blend_weights import latest_weights
from db.sites.registry import Site
from db.verification import scores as verification
from db.verification.hindcasts import HINDCAST, Hindcast, read_hindcast
from forecasting.products.trading.request import Quantity
from forecasting.quantities import LABELS, Variable
from forecasting.verification.best_baseline import in_steps

_PUBLISHED = "best"
_SCORED_TABS = {"scores": "Scores", "calibration": "Calibration"}
_TABS = {"weights": "Weights", "punctuality": "Late and missed"}
_RECORDS = {"issued": "Issued forecasts", HINDCAST: "Hindcast"}
_NAMES = {**{Quantity(each): LABELS[each] for each in Variable}, Quantity.POWER: "Power, against the meter"}


def show(page: Page) -> None:
    if not page.sites:
        say_no_sites(page)
        return
    row = st.container(horizontal=True, vertical_alignment="bottom")
    with row:
        site = controls.choose_target(page.sites, width=340)
        with page.engine.connect() as connection:
            offered = [each for each in _NAMES if not each.of_farms or metered_sites(connection, [site])]
        variable = controls.choose("Variable", "variable", offered, format_func=_NAMES.__getitem__, width=220)
        first = controls.day("First issue day (UTC)", "from", page.now.date() - timedelta(days=30), width=160)
        last = controls.day("Last issue day (UTC)", "to", page.now.date(), width=160)
    with page.engine.connect() as connection:
        sums = verification.read_sums(connection, [site], variable, first, last)
        sources = verification.read_source_sums(connection, [site], variable, first, last)
        hindcast = read_hindcast(connection, site, variable)
    model, titles = _PUBLISHED, _SCORED_TABS | _TABS
    if hindcast and (sums.empty or _wants_hindcast(row)):
        _label_hindcast(hindcast, nothing_issued=sums.empty)
        model, sums, sources = HINDCAST, hindcast.sums, hindcast.sources
    elif sums.empty:
        _say_unscored(variable)
        titles = _TABS
    else:
        with row:
            models = list(sums.index.unique("model"))
            model = controls.choose("Model", "model", models, _PUBLISHED, format_func=_model_name, width=190)
    steps, sources = _steps_of(sums, model), _steps_of(sources, model)
    if len(steps):
        show_summary(steps, sources, variable)
    word, tab = controls.open_tab("tab", titles)
    with tab:
        if word == "scores":
            show_scores(steps, sources, variable, site, model)
        elif word == "calibration":
            show_calibration(sums, model, site)
        elif word == "weights":
            _weights(page, site, variable)
        else:
            _punctuality(page, site, first, last)


def _wants_hindcast(row: DeltaGenerator) -> bool:
    with row:
        return controls.choose("Scores of", "of", _RECORDS, format_func=_RECORDS.__getitem__, width=180) == HINDCAST


def _label_hindcast(hindcast: Hindcast, *, nothing_issued: bool) -> None:
    st.warning(
        "**Hindcast: these forecasts were never issued.** "
        + ("No issued forecast of the chosen days has been scored yet. " if nothing_issued else "")
        + f"This is the site's record from {hindcast.first_issue:%d %b %Y} to {hindcast.last_issue:%d %b %Y}, replayed "
        "through the model that a new site starts with. Each forecast knew only its past, but no feed was ever late, "
        "so live scores may be worse.",
        icon=":material/history:",
    )


def _say_unscored(variable: Quantity) -> None:
    hindcast = " A new site with a month of reports gets its hindcast then too, or at once from `swellcast verify`."
    against = "meter." if variable.of_farms else f"buoy.{hindcast}"
    st.info(f"No forecast of these days has been scored. Each night, those issued are checked against the {against}")


def _steps_of(sums: pd.DataFrame, model: str) -> pd.DataFrame:
    return in_steps(sums[sums.index.get_level_values("model") == model]).droplevel("model")


def _model_name(model: str) -> str:
    return "As published" if model == _PUBLISHED else model


def _weights(page: Page, site: Site, variable: Quantity) -> None:
    if variable.of_farms:
        st.caption("Power is made from the forecasts of the waves. Choose one of those to see its weights.")
        return
    with page.engine.connect() as connection:
        weights = latest_weights(connection, site, Variable(variable))
    if weights.empty:
        st.caption("No blend has been published yet.")
        return
    st.caption(f"Each model's weight in the issue of {format_time(weights['issue_time'].iloc[0], page.zone)}.")
    show_chart(charts.weights_chart(weights), simulated=site.simulated)


def _punctuality(page: Page, site: Site, first: date, last: date) -> None:
    with page.engine.connect() as connection:
        due, late, missed = verification.punctuality(connection, [site], first, last)[["due", "late", "missed"]].sum()
        issues = verification.missed_issues(connection, [site], first, last)
    if not due:
        st.caption("No issue of these days has been checked yet.")
        return
    st.caption(
        f"Of {due:.0f} issues due, {due - late - missed:.0f} were on time, {late:.0f} late, {missed:.0f} missed."
    )
    if len(issues):
        times = [format_time(time, page.zone) for time in issues["issue_time"]]
        show_table(["Issue", "Outcome"], zip(times, issues["outcome"], strict=True))
