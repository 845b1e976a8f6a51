"""Where do my alerts and the day's file go, and did the last message arrive?"""

import streamlit as st

from dashboard.forms.changes import change, confirmed, done, refusals, show_outcome
from dashboard.shell.controls import target_label
from dashboard.shell.markup import Html, badge, joined, show_table, wrapped
from dashboard.shell.page import Page
from dashboard.shell.text import format_time, plain
from db.notifications import subscriptions
from db.notifications.destinations import (
    Delivery,
    Destination,
    add_destination,
    get_destination,
    last_delivery,
    list_destinations,
    remove_destination,
)
from db.notifications.hosts import list_allowed
from db.notifications.sending import send_test_message
from db.power.portfolios import Target
from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import CHANNEL_NAMES, Channel
from forecasting.notifications.settings import MailSettings

_ALERTS, _FILE = "Alerts", "The day's file"


def show(page: Page) -> None:
    show_outcome()
    with page.engine.connect() as connection:
        allowed, own = list_allowed(connection), list_destinations(connection, page.user)
    st.subheader("Destinations", anchor=False)
    if own:
        _destinations(page, own)
    if allowed:
        with st.expander("Add a destination", expanded=not own):
            _add(page, list(allowed))
    else:
        st.info("No admin has allowed a mail domain or a chat host, so nothing can be sent.")
    if own:
        st.subheader("Subscriptions", anchor=False)
        _subscriptions(page)
        _subscribe(page, own)


def _outcome(page: Page, last: Delivery | None) -> tuple[Html, Html]:
    if last is None:
        return badge("None yet", "quiet"), wrapped("None")
    state = badge(
        last.state.capitalize(), "good" if last.state == "delivered" else "warn" if last.state == "waiting" else "bad"
    )
    return joined(state, " ", format_time(last.time, page.zone)), wrapped(last.error or "None")


def _destinations(page: Page, own: list[Destination]) -> None:
    table, by_id = st.container(), {each.id: each for each in own}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = by_id[st.selectbox("Destination", by_id, format_func=lambda number: by_id[number].label, width=340)]
        testing = st.button("Send a test message")
        removing = confirmed("Remove the destination", "Its subscriptions end with it.", "remove destination")
    with refusals():
        if testing:
            with change(page, "notify.test", page.user.name, {"destination": chosen.label}, own=True) as connection:
                error = send_test_message(connection, chosen.id, MailSettings.load(), page.now)
            if error:
                raise SwellcastError(f"{chosen.label}: {error}")
            st.success(f"{plain(chosen.label)} took the message.")
        if removing:
            with change(page, "notify.remove", page.user.name, {"destination": chosen.label}, own=True) as connection:
                remove_destination(connection, chosen)
            done("The destination is removed.")
    # Drawn last, to show the test's outcome.
    with table, page.engine.connect() as connection:
        rows = [(wrapped(each.label), *_outcome(page, last_delivery(connection, each))) for each in own]
        show_table(["Destination", "Last message", "Last error"], rows)
        if any(each.address.channel == Channel.EMAIL for each in own) and MailSettings.load().smtp_url is None:
            st.warning("No mail server is set, so e-mail waits. An admin sets one.")


def _add(page: Page, allowed: list[str]) -> None:
    channel: Channel = st.radio("Send by", CHANNEL_NAMES, format_func=CHANNEL_NAMES.__getitem__, horizontal=True)
    by_mail = channel == Channel.EMAIL
    with st.form("destination", clear_on_submit=True, border=False), refusals():
        if by_mail:
            address = st.text_input("E-mail address", width=440)
        else:
            hint = "It is a secret: only its host is shown again."
            address = st.text_input("Webhook address", type="password", autocomplete="off", help=hint, width=440)
        fitting = [entry for entry in allowed if entry.startswith("@") == by_mail]
        st.caption(f"Allowed by your admins: {plain(', '.join(fitting)) or 'none'}")
        if st.form_submit_button("Add destination", type="primary"):
            detail: dict[str, str] = {}
            with change(page, "notify.add", page.user.name, detail, own=True) as connection:
                detail["destination"] = add_destination(connection, page.user, channel, address).label
            done("The destination is added. Now choose what it gets.")


def _subscriptions(page: Page) -> None:
    with page.engine.connect() as connection:
        own = {each.id: each for each in subscriptions.list_subscriptions(connection, page.user)}
        obstacles = [subscriptions.obstacle(connection, each) for each in own.values()]
    if not own:
        st.caption("You have none, so nothing is sent to you.")
        return
    states = [
        joined(badge("Paused", "warn"), " ", wrapped(why)) if why else badge("Active", "good") for why in obstacles
    ]
    rows = [(each.target, each.topic.capitalize(), wrapped(each.destination.label)) for each in own.values()]
    show_table(
        ["Site or portfolio", "What", "To", "State"], [(*row, state) for row, state in zip(rows, states, strict=True)]
    )
    names = {number: f"{each.target}: {each.topic}, to {each.destination.label}" for number, each in own.items()}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox("Subscription to end", names, None, format_func=names.__getitem__, width=440)
        ending = st.button("End subscription", disabled=chosen is None)
    if ending and chosen:
        detail = {"destination": own[chosen].destination.label, "target": own[chosen].target}
        with refusals():
            with change(page, "notify.unsubscribe", page.user.name, detail, own=True) as connection:
                subscriptions.unsubscribe(connection, own[chosen])
            done("The subscription has ended.")


def _subscribe(page: Page, own: list[Destination]) -> None:
    every: list[Target] = [*page.sites, *page.portfolios]
    targets, places = {each.key: target_label(each) for each in every}, {each.id: each.label for each in own}
    with st.container(border=True):
        trading = page.user.role in subscriptions.FILE_ROLES
        for_file = trading and st.radio("What to send", [_ALERTS, _FILE], horizontal=True) == _FILE
        with st.form("subscription", border=False), refusals():
            with st.container(horizontal=True):
                keys = st.multiselect("Sites or portfolios", targets, format_func=targets.__getitem__, width=440)
                number = st.selectbox("Send to", places, format_func=places.__getitem__, width=340)
                limits = subscriptions.LEAST_BEFORE_GATE_MIN, subscriptions.MOST_BEFORE_GATE_MIN
                minutes = st.number_input("Minutes before the gate", *limits, 60, 5, width=180) if for_file else None
            st.caption(
                "The next delivery day's energy, in its own market. E-mail gets the CSV file, and chat a summary."
                if for_file
                else "You get a message when an alert opens, reopens or closes. Admins set the rules that raise them."
            )
            if st.form_submit_button("Subscribe", type="primary"):
                if not keys:
                    raise SwellcastError("choose at least one site or portfolio")
                detail = {"destination": places[number], "targets": keys, "before_gate_min": minutes}
                with change(page, "notify.subscribe", page.user.name, detail, own=True) as connection:
                    for key in keys:
                        subscriptions.subscribe(connection, get_destination(connection, number), key, minutes)
                done("You are subscribed.")
