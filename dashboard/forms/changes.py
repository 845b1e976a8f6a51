"""How a page changes something: rights as they are now, one transaction with its audit entry, and a word after."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from uuid import UUID

import streamlit as st
from sqlalchemy import Connection

from dashboard import prefect_runs, viewer
from dashboard.shell.page import Page
from dashboard.shell.text import plain
from db.access import audit
from db.access.users import Role, User
from forecasting.errors import SwellcastError


@contextmanager
def refusals() -> Iterator[None]:
    """Says why beside the form, and leaves the rest of the page standing."""
    try:
        yield
    except SwellcastError as error:
        st.error(plain(error))


@contextmanager
def change(
    page: Page,
    action: str,
    subject: str,
    detail: Mapping[str, Any] | None = None,
    *,
    own: bool = False,
    also: Callable[[User], bool] | None = None,
) -> Iterator[Connection]:
    """For admins, for a user's `own` account, and for those that `also` admits. `detail` is read after the change."""
    _check_rights(page, own=own, also=also)
    with page.engine.begin() as connection:
        yield connection
        audit.record(connection, page.user.name, action, subject, detail)


def start_run(page: Page, job: str, parameters: Mapping[str, Any]) -> UUID:
    _check_rights(page, own=False)
    return prefect_runs.start(job, parameters, page.user.name)


def done(message: str, secret: str | None = None) -> None:
    """Draws the page anew, with the change in it."""
    st.session_state["outcome"] = message, secret
    st.rerun()


def show_outcome() -> None:
    """Once: a secret is gone with the next run."""
    message, secret = st.session_state.pop("outcome", (None, None))
    # Always one slot, so that the tabs below keep their state.
    with st.container():
        if secret:
            st.success(f"{plain(message)} **Copy it now: it is not shown again.**")
            st.code(secret, language=None, wrap_lines=True)
        elif message:
            st.toast(plain(message), icon=":material/check:", duration="long")


def confirmed(label: str, consequence: str, key: str) -> bool:
    """A button that asks first."""
    with st.popover(label):
        st.markdown(plain(consequence))
        return st.button(f"Yes, {label[0].lower()}{label[1:]}", key=key, type="primary")


def _check_rights(page: Page, *, own: bool, also: Callable[[User], bool] | None = None) -> None:
    user = viewer.current_user()
    if user is None or user.id != page.user.id or not (own or user.role == Role.ADMIN or (also and also(user))):
        raise SwellcastError("you no longer have the right to do this, so nothing was changed")
