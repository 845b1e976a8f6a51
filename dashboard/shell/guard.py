"""Every page runs through here: the check of rights, the heading, the labels and the credit."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from zoneinfo import available_timezones

import streamlit as st

from dashboard import viewer
from dashboard.shell.controls import choose
from dashboard.shell.markup import tag
from dashboard.shell.page import open_page, plain_failures
from db.access.users import Role, User
from db.lost_connection import DATABASE_DOWN
from db.sites.registry import Site
from forecasting.attribution import ECMWF_NOTICE, NOT_FOR_SIMULATED
from forecasting.errors import SwellcastError
from forecasting.sources.buoys.feeds.catalogue import credits_for

_STYLE = Path(__file__).with_name("style.css")


@dataclass(frozen=True)
class Entry:
    """A page: its `show` is in `module`, under dashboard.views, which is imported when first opened."""

    title: str
    path: str
    module: str
    roles: frozenset[Role] = frozenset(Role)
    section: str = ""


def run_pages(entries: list[Entry]) -> None:
    """The menu lists what the user may open. The others keep their address, where the guard refuses them."""
    role = None
    # The guard meets the same fault, and says so.
    with suppress(SwellcastError, *DATABASE_DOWN):
        user = viewer.current_user()
        role = user.role if user else None
    menu: dict[str, list[st.Page]] = {}
    for entry in entries:
        listed = role in entry.roles or entry.roles == frozenset(Role)
        page = st.Page(
            partial(guarded, entry),
            title=entry.title,
            url_path=entry.path or entry.module,
            default=not entry.path,
            visibility="visible" if listed else "hidden",
        )
        menu.setdefault(entry.section if listed else "", []).append(page)
    st.navigation(menu, position="top").run()


def guarded(entry: Entry) -> None:
    st.set_page_config(page_title=f"{entry.title} · Swellcast")
    st.html(_STYLE)
    heading = st.container(horizontal=True, vertical_alignment="center", key="heading")
    heading.title(entry.title, anchor=False, width="content")
    sites: Sequence[Site] = ()
    with st.container(), plain_failures():
        user = viewer.current_user()
        if user is None:
            st.warning("You are not logged in, or your session has ended.")
            st.html('<a href="/login" target="_self">Log in</a>')
        elif user.role not in entry.roles:
            st.error("Your role does not have this page.", icon=":material/lock:")
        else:
            page = open_page(user, _zone())
            sites = page.sites
            with heading:
                _labels(user, page.zone, simulated=any(site.simulated for site in page.sites))
            import_module(f"dashboard.views.{entry.module}").show(page)
    st.caption(_credit(sites))


def _credit(sites: Sequence[Site]) -> str:
    credits = credits_for(site.source for site in sites)
    links = [re.sub(r"(.+) \((?:https://)?(\S+\.\S+)\)", r"[\1](https://\2)", credit) for credit in credits]
    buoys = f"Buoy data: {'; '.join(links)}. " if links else ""
    notice = ECMWF_NOTICE.replace("(ECMWF)", "([ECMWF](https://www.ecmwf.int))")
    simulated = f" {NOT_FOR_SIMULATED}" if any(site.simulated for site in sites) else ""
    return f"{buoys}{notice} NOAA's GFS-Wave is used where it is switched on.{simulated}"


def _labels(user: User, zone: str, *, simulated: bool) -> None:
    if simulated:
        st.badge("Simulated data: nothing here was measured", icon=":material/science:", color="violet")
    with st.container(
        horizontal=True, horizontal_alignment="right", vertical_alignment="center", wrap=False, key="reader"
    ):
        choose("Time zone", "tz", _zones(), zone, label_visibility="collapsed", width=170)
        who, leave = tag("span", f"{user.name} · {user.role}"), tag("a", "Log out", href="/logout", target="_self")
        st.html(tag("div", who, leave, class_="sc-user"), width="content")


def _zone() -> str:
    """Streamlit clears the address between pages, so the session carries the choice over."""
    zone = st.query_params.get("tz")
    if zone not in _zones():
        zone = st.session_state.get("zone", "UTC")
        if zone != "UTC":
            st.query_params["tz"] = zone
    st.session_state["zone"] = zone
    return str(zone)


@cache
def _zones() -> list[str]:
    return ["UTC", *sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/"))]
