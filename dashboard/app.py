"""The script that Streamlit runs for every view: the pages, and who may open each."""

from pathlib import Path

import streamlit as st

from dashboard.shell.guard import Entry, run_pages
from db.access.users import PLANNING_ROLES, Role

_ADMIN_PAGES = {
    "runs": "Runs",
    "feeds": "Feeds",
    "models": "Models",
    "sites": "Sites and farms",
    "markets": "Markets",
    "alerts": "Alert rules",
    "hosts": "Allowed hosts",
    "users": "Users",
    "audit": "Audit log",
}
_PAGES = [
    Entry("Overview", "", "overview"),
    Entry("Site", "site", "site"),
    Entry("Portfolio", "portfolio", "portfolio"),
    Entry("Calm windows", "calm-windows", "calm_windows"),
    Entry("Availability", "availability", "availability", PLANNING_ROLES),
    Entry("Trading", "trading", "trading", frozenset({Role.TRADER, Role.ADMIN})),
    Entry("Skill", "skill", "skill"),
    Entry("Waves", "waves", "waves"),
    Entry("Notifications", "notifications", "notifications"),
    Entry("Account", "account", "account"),
    *(Entry(title, path, f"admin.{path}", frozenset({Role.ADMIN}), "Admin") for path, title in _ADMIN_PAGES.items()),
]

st.set_page_config(page_title="Swellcast", page_icon="🌊", layout="wide")
st.logo(Path(__file__).with_name("shell") / "logo.svg", size="large")
run_pages(_PAGES)
