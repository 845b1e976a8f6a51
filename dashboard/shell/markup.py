"""Small pieces of HTML, styled in style.css. Whatever is not `Html` already is escaped."""

import html
from collections.abc import Iterable, Sequence
from typing import Literal

import streamlit as st

Tone = Literal["good", "warn", "bad", "quiet"]


class Html(str):
    """Markup that is safe as it stands."""

    __slots__ = ()


def tag(name: str, *content: object, **attributes: str) -> Html:
    """`class_` is written `class`, and `data_label` is `data-label`."""
    written = "".join(f' {k.strip("_").replace("_", "-")}="{html.escape(v)}"' for k, v in attributes.items())
    return Html(f"<{name}{written}>{joined(*content)}" + ("" if name == "img" else f"</{name}>"))


def joined(*parts: object) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(str(part)) for part in parts))


def note(text: object) -> Html:
    return tag("span", text, class_="sc-note")


def wrapped(text: str) -> Html:
    """Long text for a table, whose other cells keep to one line."""
    return tag("span", text, class_="sc-wrapped")


def badge(text: str, tone: Tone) -> Html:
    return tag("span", text, class_=f"sc-badge sc-{tone}")


def show_tiles(tiles: Iterable[tuple[str, str, str]]) -> None:
    """Each is a label, a figure and a remark."""
    cells = (tag("div", note(label), tag("b", figure), note(remark)) for label, figure, remark in tiles)
    st.html(tag("div", *cells, class_="sc-tiles"))


def show_table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, short: bool = False) -> None:
    """On a phone, each row becomes a card. A `short` table scrolls soon, to keep what follows it in reach."""
    head = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in columns)))
    cells = ([tag("td", cell, data_label=name) for name, cell in zip(columns, row, strict=True)] for row in rows)
    body = tag("tbody", *(tag("tr", *row) for row in cells))
    table = tag("table", head, body, class_="sc-table")
    st.html(tag("div", table, class_="sc-short" if short else "sc-scroll", tabindex="0"))
