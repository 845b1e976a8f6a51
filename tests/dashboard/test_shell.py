from datetime import UTC, date, datetime, timedelta
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as some
from markdown_it import MarkdownIt
from streamlit.testing.v1 import AppTest

from dashboard.shell.markup import tag
from dashboard.shell.text import chart_text, format_age, format_time, plain

NOW = datetime(2026, 10, 25, 1, 30, tzinfo=UTC)
MARKUP = some.text("ab <>&\"'*_`[]()!#:/\\$%{}=~|@.", min_size=1)


class Parsed(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(markup), self.close()

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))

    def handle_data(self, text):
        self.text += text


@given(MARKUP.filter(str.strip))
def test_users_text_stays_text(text):
    markdown = Parsed(MarkdownIt().render(plain(text)))
    assert (markdown.tags, markdown.text.replace("\u2060", "").split()) == ([("p", {})], text.split())
    html = Parsed(tag("a", text, href=text))
    assert (html.tags, html.text) == ([("a", {"href": text})], text)
    chart = Parsed(chart_text(text))
    assert (chart.tags, chart.text) == ([], text)
    assert "%{" not in chart_text(text)


def test_the_repeated_hour_of_autumn_is_told_apart():
    times = [format_time(time, "Europe/Paris") for time in (NOW - timedelta(hours=1), NOW)]
    assert times == ["Sun 25 Oct 02:30 CEST", "Sun 25 Oct 02:30 CET"]


@pytest.mark.parametrize(
    ("minutes", "said"), [(0, "just now"), (35, "35 min ago"), (-125, "in 2 h 05 min"), (4400, "3 days ago")]
)
def test_ages(minutes, said):
    assert format_age(NOW - timedelta(minutes=minutes), NOW) == said


def _controls():
    from datetime import date

    import streamlit as st

    from dashboard.shell import controls

    st.session_state["values"] = (
        controls.choose("Lead", "lead", (3, 6), 6),
        controls.number("Height", "height", 2.5, high=30),
        controls.day("Day", "day", date(2026, 1, 1)),
        controls.open_tab("tab", {"first": "One", "second": "Two"})[0],
        controls.one_page("page", "abcde", 2),
    )


@pytest.mark.parametrize("nonsense", ["nan", "-1", "1e999", "<b>", "0001-01-01", "\0"])
def test_nonsense_in_the_address_gives_the_defaults(nonsense):
    app = AppTest.from_function(_controls, default_timeout=60)
    app.query_params.update(dict.fromkeys(("lead", "height", "day", "tab", "page"), nonsense))
    assert app.run().session_state["values"] == (6, 2.5, date(2026, 1, 1), "first", "ab")


def test_a_link_keeps_the_view():
    app = AppTest.from_function(_controls, default_timeout=60).run()
    app.selectbox[0].select("3").run()
    app.number_input[0].set_value(4.125).run()
    app.date_input[0].set_value(date(2026, 3, 29)).run()
    opened = AppTest.from_function(_controls, default_timeout=60)
    opened.query_params.update(app.query_params, tab="second", page="3")
    assert opened.run().session_state["values"] == (3, 4.125, date(2026, 3, 29), "second", "e")
