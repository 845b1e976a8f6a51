"""The forms of the Sites page for a site's farm and for portfolios."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from dashboard.forms.changes import change, confirmed, done, refusals, start_run
from dashboard.prefect_runs import PrefectUnavailableError
from dashboard.shell.markup import show_table
from dashboard.shell.page import Page
from dashboard.shell.text import plain
from db.power.farms import changed_farm, default_farm, remove_farm, set_farm
from db.power.portfolios import remove_portfolio, set_portfolio
from db.sites.registry import Site
from forecasting.errors import SwellcastError
from forecasting.products.power.devices import Device, MatrixPeriod
from forecasting.products.power.farm import MAX_RESTART_DELAY_H, Farm
from forecasting.products.power.matrix import read_device

_PERIODS: list[MatrixPeriod] = ["te", "tp"]


def edit_farm(page: Page, site: Site, farm: Farm | None) -> None:
    base = farm or default_farm(site)
    with st.form(f"farm {site.id}"), refusals():
        with st.container(horizontal=True):
            count = st.number_input("Devices", 1, value=base.count, width=130)
            availability = st.number_input("Availability (0 to 1)", 0.0, 1.0, float(base.availability), width=150)
            limit = st.number_input("Grid limit (MW)", 0.0, value=float(base.grid_limit_mw or 0), width=130)
            cut_out = st.number_input("Cut-out Hs (m)", 0.0, value=float(base.cut_out_m or 0), width=130)
            restart = st.number_input("Restart below Hs (m)", 0.0, value=float(base.restart_below_m or 0), width=150)
            delay = st.number_input("Restart delay (h)", 0, MAX_RESTART_DELAY_H, base.restart_delay_h, width=130)
        st.caption(f"A limit of 0 is none. The device is {plain(base.device.name)}, {base.device.rated_kw:g} kW.")
        with st.expander("No power matrix", expanded=not base.device.has_matrix):
            stated = None if base.device.has_matrix else base.count * base.device.rated_kw / 1000
            capacity = st.number_input("Capacity (MW)", 0.0, value=stated, format="%g", width=130)
            st.caption("A capacity takes the place of the matrix. The farm is then forecast from its meter alone.")
        with st.expander("Another device"):
            matrix = st.file_uploader("Power matrix in kW: a table, or SAM's or InVEST's file")
            limits = st.file_uploader("InVEST's Param file, if there is one")
            name = st.text_input("Its name, or which device of a library").strip()
            period = st.selectbox("Its period, if the file names none", _PERIODS, None, format_func=str.title)
        if st.form_submit_button("Save farm" if farm else "Add farm", type="primary"):
            if matrix is None and (limits or name or period):
                raise SwellcastError("another device needs its power matrix")
            if matrix and capacity not in (None, stated):
                raise SwellcastError("give either a power matrix or a capacity")
            device = uploaded_device(matrix, limits, name or None, period) if matrix else base.device
            terms: dict[str, Any] = {"count": count, "availability": availability}
            terms |= {"grid_limit_mw": limit or None, "cut_out_m": cut_out or None}
            terms |= {"restart_below_m": restart or None, "restart_delay_h": delay}
            new = changed_farm(base, None if matrix else capacity, device=device, **terms)
            detail = {"device": new.device.name, "capacity_mw": new.capacity_mw, **terms}
            with change(page, "farm.set", site.key, detail) as connection:
                set_farm(connection, site, new)
            if farm is None and site.active:
                # A backfill learns the errors that shape a farm's scenarios. Failing this one, the nightly one does.
                with suppress(PrefectUnavailableError):
                    start_run(page, "backfill", {"sites": [site.key], "years": 0, "guidance_days": 0})
            done(f"The farm at {site.key} counts from the next forecast on.")
    if farm and confirmed("Remove the farm", f"No more power is forecast at {site.key}.", f"no farm {site.id}"):
        with refusals():
            with change(page, "farm.remove", site.key) as connection:
                remove_farm(connection, site)
            done(f"{site.key} has no farm now. Its power forecasts stay.")


def uploaded_device(
    matrix: UploadedFile, limits: UploadedFile | None, name: str | None, period: MatrixPeriod | None
) -> Device:
    """The browser's file name never becomes a path."""
    with TemporaryDirectory() as folder:
        suffix = ".yaml" if matrix.name.lower().endswith((".yaml", ".yml")) else ".csv"
        path, limits_path = Path(folder, f"matrix{suffix}"), Path(folder, "limits.csv")
        path.write_bytes(matrix.getvalue())
        limits_path.write_bytes(limits.getvalue() if limits else b"")
        try:
            device = read_device(path, name=name, period=period, limits=limits_path if limits else None)
        except SwellcastError as error:
            cause = str(error).replace(str(path), matrix.name).replace(str(limits_path), limits.name if limits else "")
            raise SwellcastError(cause) from None
    return replace(device, name=Path(matrix.name).stem) if device.name == path.stem else device


def edit_portfolios(page: Page, farm_keys: list[str]) -> None:
    portfolios = {each.key: each for each in page.portfolios}
    if portfolios:
        rows = [(key, each.name, ", ".join(site.key for site in each.sites)) for key, each in portfolios.items()]
        show_table(["Key", "Name", "Sites"], rows)
    chosen = portfolios.get(st.selectbox("Portfolio", portfolios, None, placeholder="A new one", width=340) or "")
    with st.form(f"portfolio {chosen.id if chosen else 'new'}"), refusals():
        with st.container(horizontal=True):
            key = chosen.key if chosen else st.text_input("Portfolio's key", width=160).strip().lower()
            name = st.text_input("Portfolio's name", chosen.name if chosen else "", width=340).strip()
        held = [site.key for site in chosen.sites if site.key in farm_keys] if chosen else []
        members = st.multiselect("Its sites, of those with a farm", farm_keys, held)
        if st.form_submit_button("Save portfolio", type="primary"):
            if chosen is None and key in portfolios:
                raise SwellcastError(f"there is already a portfolio {key}; choose it above to change it")
            with change(page, "portfolio.set", key, {"name": name, "sites": members}) as connection:
                set_portfolio(connection, key, members, name or None)
            done(f"The portfolio {key} counts from the next forecast on.")
    if chosen and confirmed("Retire the portfolio", "Its issued forecasts stay.", f"retire portfolio {chosen.id}"):
        with refusals():
            with change(page, "portfolio.remove", chosen.key) as connection:
                remove_portfolio(connection, chosen.key)
            done(f"The portfolio {chosen.key} is retired.")
