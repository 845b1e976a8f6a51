"""Who may log in, in which role, and for which sites?"""

from typing import Any

import streamlit as st

from dashboard.forms.changes import change, confirmed, done, refusals, show_outcome
from dashboard.forms.tokens import new_write_token, show_tokens
from dashboard.shell.controls import open_tab, origin
from dashboard.shell.markup import badge, show_table
from dashboard.shell.page import Page
from db.access.logins import new_link
from db.access.users import Role, User, add_user, list_users, plain_name, update_user
from db.sites.registry import list_sites
from forecasting.errors import SwellcastError

_LINK = "With this link {} chooses a password. It works once, within an hour."
_TABS = {"add": "Add a user", "change": "Change a user", "tokens": "Tokens", "write": "Add a write token"}


def show(page: Page) -> None:
    with page.engine.connect() as connection:
        users = list_users(connection)
        keys = {site.id: site.key for site in list_sites(connection, retired=True)}
    rows = [
        (
            *(user.name, user.role, "all" if user.all_sites else ", ".join(_site_keys(user, keys)) or "none"),
            "provider" if user.from_provider else "password",
            badge("Disabled" if user.disabled else "Must sign in", "quiet")
            if user.disabled or user.unconfirmed
            else badge("Enabled", "good"),
        )
        for user in sorted(users, key=lambda user: user.disabled)
    ]
    show_table(["User", "Role", "Sites", "Login", "State"], rows, short=True)
    # Beside the forms, where a new link cannot be missed.
    show_outcome()
    word, tab = open_tab("tab", _TABS)
    with tab:
        if word == "add":
            _add(page, keys)
        elif word == "change":
            by_name = {user.name: user for user in users}
            _change(page, by_name[st.selectbox("User", by_name, width=340)], keys)
        elif word == "tokens":
            show_tokens(page, users)
        else:
            new_write_token(page, users)


def _add(page: Page, keys: dict[int, str]) -> None:
    with st.form("add user"), refusals():
        name = plain_name(st.text_input("Name", width=340))
        rights = _ask_rights(None, keys)
        if st.form_submit_button("Add user", type="primary"):
            with change(page, "user.add", name, rights) as connection:
                link = new_link(connection, add_user(connection, name, password=None, **_checked(rights)), origin())
            done(_LINK.format(name), link)


def _change(page: Page, user: User, keys: dict[int, str]) -> None:
    with st.form(f"user {user.id}"), refusals():
        if user.from_provider:
            st.caption("The role and the sites of this user come from the provider.")
        rights = {} if user.from_provider else _ask_rights(user, keys)
        rights["disabled"] = st.checkbox("Disabled: no login, and no token works", user.disabled)
        if st.form_submit_button("Save user", type="primary"):
            with change(page, "user.change", user.name, rights) as connection:
                update_user(connection, user, **_checked(rights))
            done(f"{user.name} is changed.")
    if user.from_provider:
        return
    if confirmed("Make a password link", f"Whoever has the link can log in as {user.name}.", f"link {user.id}"):
        with refusals():
            with change(page, "user.link", user.name) as connection:
                link = new_link(connection, user, origin())
            done(_LINK.format(user.name), link)


def _ask_rights(user: User | None, keys: dict[int, str]) -> dict[str, Any]:
    roles = [role.value for role in Role]
    role = st.selectbox("Role", roles, roles.index(user.role) if user else 0, width=340)
    every = st.checkbox("All sites, those added later too", bool(user and user.all_sites), help="As any admin has.")
    sites = st.multiselect("Or only these sites", list(keys.values()), _site_keys(user, keys) if user else [])
    return {"role": role, "sites": sites if sites or not (every or role == Role.ADMIN) else None, "all_sites": every}


def _checked(rights: dict[str, Any]) -> dict[str, Any]:
    if rights.get("all_sites") and rights["sites"]:
        raise SwellcastError("choose either all sites or some of them")
    return {name: value for name, value in rights.items() if name != "all_sites"}


def _site_keys(user: User, keys: dict[int, str]) -> list[str]:
    return [key for site_id, key in keys.items() if site_id in user.site_ids]
