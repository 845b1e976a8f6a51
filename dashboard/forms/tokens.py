"""The list of API tokens, for their owner and for admins, and the admins' form for a write token."""

from collections.abc import Sequence

import streamlit as st

from dashboard.forms.changes import change, done, refusals
from dashboard.shell.markup import show_table
from dashboard.shell.page import Page
from dashboard.shell.text import format_age
from db.access.tokens import Token, create_token, list_tokens, revoke_token
from db.access.users import User
from db.sites.registry import Site, list_sites


def show_tokens(page: Page, owners: Sequence[User]) -> None:
    by_id = {owner.id: owner for owner in owners}
    with page.engine.connect() as connection:
        tokens = [token for token in list_tokens(connection) if token.user_id in by_id]
        sites = list_sites(connection, retired=True)
    if not tokens:
        st.caption("There are no tokens.")
        return
    rows = [
        [f"{token.label} (#{token.id})", by_id[token.user_id].name]
        + [_rights(token, sites)]
        + [format_age(time, page.now) for time in (token.created_at, token.last_used_at, token.expires_at)]
        for token in tokens
    ]
    show_table(["Token", "User", "Rights", "Created", "Last used", "Expires"], rows)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        names = {token.id: f"{token.label} (#{token.id})" for token in tokens}
        chosen = st.selectbox("Token to revoke", names, None, format_func=names.__getitem__, width=320)
        revoke = st.button("Revoke", disabled=chosen is None)
    if revoke and (token := next((each for each in tokens if each.id == chosen), None)):
        owner, detail = by_id[token.user_id], {"token": token.id, "label": token.label}
        with refusals():
            with change(page, "token.revoke", owner.name, detail, own=owner.id == page.user.id) as connection:
                revoke_token(connection, owner, token.id)
            done(f"The token {token.label} is revoked.")


def _rights(token: Token, sites: Sequence[Site]) -> str:
    if token.write_site_ids:
        return f"Write to {', '.join(token.write_keys(sites))}"
    return "As its user, and change plans" if token.may_plan else "As its user"


def new_write_token(page: Page, owners: Sequence[User]) -> None:
    by_name = {owner.name: owner for owner in owners if not owner.disabled}
    with page.engine.connect() as connection:
        keys = [site.key for site in list_sites(connection)]
    with st.form("write token", clear_on_submit=True), refusals():
        st.caption("A write token lets a program push buoy reports to its sites. It reads nothing.")
        label = st.text_input("Label", placeholder="What will use it", width=340)
        sites = st.multiselect("Sites to write to", keys)
        ending = "The token stops while its owner is disabled."
        owner = st.selectbox("Owner", by_name, list(by_name).index(page.user.name), help=ending, width=340)
        days = st.number_input("Lasts (days)", 1, 3650, 365, width=340)
        if st.form_submit_button("Create write token", type="primary"):
            with change(page, "token.add", owner, {"label": label, "days": days, "write_sites": sites}) as connection:
                secret = create_token(connection, by_name[owner], label, days, sites)
            done(f"This is the write token {label}.", secret)
