"""The user's own tokens and password."""

import streamlit as st

from dashboard.forms.changes import change, done, refusals, show_outcome
from dashboard.forms.tokens import show_tokens
from dashboard.shell.page import Page
from db.access.logins import log_in
from db.access.passwords import MIN_PASSWORD_LENGTH
from db.access.tokens import create_token
from db.access.users import PLANNING_ROLES, set_password
from forecasting.errors import SwellcastError


def show(page: Page) -> None:
    show_outcome()
    tokens, password = st.columns([3, 2], gap="large")
    with tokens:
        st.subheader("API tokens", anchor=False)
        st.caption("A token made here lets a program act for you, on the sites you may see. It cannot push.")
        _new_token(page)
        show_tokens(page, [page.user])
    with password:
        st.subheader("Password", anchor=False)
        if page.user.from_provider:
            st.caption(
                "You sign in through your company, so you have no password here. Your tokens work while it "
                "confirms your account. If they stop, sign in again."
            )
        else:
            st.caption("Changing it logs you out everywhere. Your tokens keep working.")
            _new_password(page)


def _new_token(page: Page) -> None:
    with st.form("token", clear_on_submit=True), refusals():
        label = st.text_input("Label", placeholder="What will use it")
        days = st.number_input("Lasts (days)", 1, 3650, 365)
        plans = page.user.role in PLANNING_ROLES and st.checkbox("It may enter and cancel outages and grid limits")
        if st.form_submit_button("Create token", type="primary"):
            detail = {"label": label, "days": days, "may_plan": plans}
            with change(page, "token.add", page.user.name, detail, own=True) as connection:
                secret = create_token(connection, page.user, label, days, may_plan=plans)
            done(f"This is the token {label}.", secret)


def _new_password(page: Page) -> None:
    with st.form("password", clear_on_submit=True), refusals():
        old = st.text_input("Current password", type="password", autocomplete="current-password")
        new = st.text_input(f"New password ({MIN_PASSWORD_LENGTH} characters or more)", type="password")
        again = st.text_input("New password again", type="password")
        if st.form_submit_button("Change password"):
            if new != again:
                raise SwellcastError("the two new passwords differ")
            # As a login, so that guesses here count towards the limit on failures.
            if log_in(page.engine, page.user.name, old, str(st.context.ip_address or "127.0.0.1")) is None:
                raise SwellcastError("the current password is wrong")
            with change(page, "user.password", page.user.name, own=True) as connection:
                set_password(connection, page.user, new)
            st.success("Your password is changed.")
            st.html('<a href="/login" target="_self">Log in with it</a>')
