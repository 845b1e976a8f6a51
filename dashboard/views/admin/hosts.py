"""Where may users' messages go, and do they get there?"""

import streamlit as st

from dashboard.forms.changes import change, done, refusals, show_outcome
from dashboard.shell.markup import show_table, wrapped
from dashboard.shell.page import Page
from dashboard.shell.text import format_time, plain
from db.notifications.destinations import last_delivery, list_destinations
from db.notifications.hosts import allow_host, disallow_host, list_allowed
from forecasting.notifications.addresses import checked_entry
from forecasting.notifications.settings import MailSettings


def show(page: Page) -> None:
    show_outcome()
    _allowed(page)
    with st.form("host", clear_on_submit=True), refusals():
        entry = st.text_input("Mail domain or host", placeholder="hooks.slack.com", width=440)
        st.caption("`@example.org` allows e-mail to that domain. `*.api.powerplatform.com` allows every host below it.")
        if st.form_submit_button("Allow", type="primary"):
            with change(page, "notify.allow", checked_entry(entry)) as connection:
                entry = allow_host(connection, entry, page.user.name)
            done(f"Messages may go to {entry}.")
    if sender := (mail := MailSettings.load()).smtp_url and mail.smtp_from:
        st.caption(f"E-mail goes through the mail server in the settings, from {plain(sender)}.")
    else:
        st.caption("No mail server is set. E-mail needs the settings `SWELLCAST_SMTP_URL` and `SWELLCAST_SMTP_FROM`.")
    _destinations(page)


def _allowed(page: Page) -> None:
    with page.engine.connect() as connection:
        allowed = list_allowed(connection)
    if not allowed:
        st.caption("Nothing is allowed, so users get no e-mail and no chat message.")
        return
    rows = [(entry, "E-mail" if entry.startswith("@") else "Slack and Teams", by) for entry, by in allowed.items()]
    show_table(["Allowed", "For", "Added by"], rows)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox("Entry to remove", allowed, None, width=340)
        removing = st.button("Remove entry", disabled=chosen is None)
    if removing and chosen:
        with refusals():
            with change(page, "notify.disallow", chosen) as connection:
                disallow_host(connection, chosen)
            done(f"{chosen} is off the list.")


def _destinations(page: Page) -> None:
    rows = []
    with page.engine.connect() as connection:
        for each in list_destinations(connection):
            last = last_delivery(connection, each)
            state = f"{last.state.capitalize()}, {format_time(last.time, page.zone)}" if last else "None yet"
            rows.append((each.user.name, wrapped(each.label), state, wrapped((last and last.error) or "None")))
    if rows:
        st.subheader("Users' destinations", anchor=False)
        show_table(["User", "Destination", "Last message", "Last error"], rows)
