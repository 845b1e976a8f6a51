"""The Skill page's scores and calibration. `steps` and `sources` are one model's sums, from `in_steps`."""

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dashboard.charts import skill as charts
from dashboard.shell import controls
from dashboard.shell.charts import GREY, show_chart
from dashboard.shell.markup import show_tiles
from db.sites.registry import Site
from db.verification import scores as verification
from db.verification.hindcasts import HINDCAST
from forecasting.clock import HORIZON_H
from forecasting.products.trading.request import Quantity
from forecasting.quantities import UNITS, Variable
from forecasting.verification.best_baseline import beside_best_baseline, pooled_skill
from forecasting.verification.score_sums import score_table

_UNITS = {**{Quantity(each): UNITS[each] for each in Variable}, Quantity.POWER: "MW"}
_AGAINST = {"ecmwf": "Wave model", "baselines": "Persistence and climatology"}
_LEADS = {"All": (1, HORIZON_H), "1-12 h": (1, 12), "13-48 h": (13, 48), f"49-{HORIZON_H} h": (49, HORIZON_H)}


def _percent(value: float, sign: str = "") -> str:
    return "none" if pd.isna(value) else f"{value:{sign}.1f} %"


def show_summary(steps: pd.DataFrame, sources: pd.DataFrame, variable: Quantity) -> None:
    pooled, best = score_table(steps.sum().to_frame().T).iloc[0], beside_best_baseline(steps, sources)
    rivals = "the meter's persistence or climatology" if variable.of_farms else "persistence or climatology"
    if pooled["n_guided"]:
        rivals = "dressed wave models included"
        third = (
            "Skill over raw wave model",
            _percent(pooled["skill_ecmwf_pct"], "+"),
            f"{pooled['n_guided']:,.0f} cases",
        )
    else:
        third = "Bias", f"{pooled['bias']:+.2g} {_UNITS[variable]}", "the mean, less the outcome"
    show_tiles(
        [
            (
                "CRPS, all leads",
                f"{pooled['crps']:.3g} {_UNITS[variable]}",
                f"{pooled['n']:,.0f} cases; lower is better",
            ),
            ("Skill over the best baseline", _percent(pooled_skill(best), "+"), rivals),
            third,
            ("Inside the 80 % interval", _percent(100 * pooled["cover80"]), "80 % is ideal"),
        ]
    )


def show_scores(steps: pd.DataFrame, sources: pd.DataFrame, variable: Quantity, site: Site, model: str) -> None:
    best, scores = beside_best_baseline(steps, sources), score_table(steps)
    scores = scores.assign(best_baseline=best["name"], skill_best_pct=best["skill_pct"])
    for source, rows in sources.groupby("source"):
        gain = 100 * (1 - rows["crps"] / rows["crps_guidance"])
        scores[f"{charts.SOURCE_SKILL}{source}"] = gain.droplevel("source")
    scores = scores.reset_index()
    guided = bool(scores["n_guided"].any())
    crps, skill = st.columns(2, gap="large")
    with crps:
        st.markdown("**CRPS by lead:** lower is better")
        chart = st.container()
        if guided:
            against = controls.choose("Against", "against", _AGAINST, format_func=_AGAINST.__getitem__, kind="buttons")
            guided = against == "ecmwf"
        with chart:
            _show(charts.crps_chart(scores, _UNITS[variable], guided=guided), site, model)
    with skill:
        st.markdown("**Skill over each rival:** above 0 is better")
        _show(charts.skill_chart(scores), site, model)
    st.caption(
        "Up to 48 h each point pools three leads, such as 1 to 3 h, so that all points are scored on the same hours. "
        "Later leads are forecast for every third hour only. Each rival is compared on the cases that it reached."
    )
    table = st.expander("The scores by lead", key="scores", on_change="rerun")
    if table.open:
        table.dataframe(scores.assign(model=model, simulated=site.simulated), hide_index=True)


def _show(figure: go.Figure, site: Site, model: str) -> None:
    if model == HINDCAST:
        # In the figure itself, so that a saved picture is labelled too.
        corner = {"x": 0, "y": 1, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "top"}
        figure.add_annotation(text="HINDCAST", showarrow=False, font={"color": GREY, "size": 11}, **corner)
    show_chart(figure, simulated=site.simulated)


def show_calibration(sums: pd.DataFrame, model: str, site: Site) -> None:
    low, high = _LEADS[controls.choose("Leads", "leads", _LEADS, kind="buttons")]
    pit = verification.pit_histogram(sums, model, range(low, high + 1))
    if not pit["count"].sum():
        st.info("No outcome is in yet at these leads.")
        return
    histogram, reliability, coverage = st.columns(3, gap="medium")
    with histogram:
        st.markdown("**PIT histogram**", help="Flat is ideal. A U means too narrow, a hump too wide, a slope a bias.")
        _show(charts.pit_chart(pit), site, model)
    with reliability:
        st.markdown("**Reliability**")
        _show(charts.reliability_chart(pit), site, model)
    with coverage:
        st.markdown("**Coverage of central intervals**")
        rows = verification.interval_coverage(sums, model, range(low, high + 1)).to_dict("records")
        cells = [
            (f"{100 * row['nominal']:.0f} %", _percent(100 * row["coverage"]), f"{row['inside']:,} of {row['n']:,}")
            for row in rows
        ]
        st.dataframe(pd.DataFrame(cells, columns=["Interval", "Covered", "Cases"]), hide_index=True)
    st.caption("Neighbouring hours share their weather, so a few weeks hold far fewer independent cases than these.")
