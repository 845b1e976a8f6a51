"""How good is each input? One line for each buoy, meter and wave model, the worst first."""

from collections import defaultdict
from collections.abc import Sequence

import streamlit as st

from dashboard.operators.freshness import REFRESH_S
from dashboard.operators.tables import say_no_sites
from dashboard.shell.controls import choose, link, one_page, target_label, text_field
from dashboard.shell.markup import Html, note, show_table, tag, wrapped
from dashboard.shell.page import Page, live
from dashboard.shell.text import format_age
from dashboard.views.admin.source_details import ROWS, SEVERE, show_details, source_name, state_badge, why
from db.inputs.quality import WAVE_MODEL, SourceQuality, State, input_quality
from db.inputs.skipped_rows import KEPT

_COLUMNS = ["Source", "State", "Newest data", "Rejected runs", "Skipped rows", "Flagged rows", "Why"]
_LONGEST_REASON = 130
# A source at each site that has it, the worst first. Only a wave model has several.
_Source = Sequence[SourceQuality]


def show(page: Page) -> None:
    live(page, _draw, REFRESH_S)


def _draw(page: Page) -> None:
    if not page.sites:
        say_no_sites(page)
        return
    sources: dict[str, list[SourceQuality]] = defaultdict(list)
    with page.engine.connect() as connection:
        for each in input_quality(connection, page.sites, page.now):
            sources[str(each.age.feed) if each.kind == WAVE_MODEL else f"{each.site.key}/{each.kind}"].append(each)
    _sum_up([source[0].state for source in sources.values()])
    with st.container(horizontal=True):
        wanted = text_field("Find", "find", placeholder="A site or a source", width=260).strip().lower()
        names = {"": "No source"} | {key: _name(source) for key, source in sources.items()}
        chosen = choose("Details of", "source", names, format_func=names.__getitem__, width=400)
    with st.container():
        if chosen:
            with st.container(border=True):
                show_details(page, names[chosen], sources[chosen])
    if wanted:
        found = {key: [each for each in source if wanted in _words(each)] for key, source in sources.items()}
        sources = {key: found[key] for key in sorted(filter(found.get, found), key=lambda key: found[key][0].rank)}
    if not sources:
        st.info("No site or source has that name.")
        return
    table = st.container()
    shown = one_page("page", list(sources), ROWS)
    with table:
        show_table(_COLUMNS, (_row(key, sources[key], page) for key in shown))
    st.caption(
        f"Rejected runs and skipped rows are those of the last {KEPT.days} days, and flagged rows those of the last "
        f"{KEPT.days} days of the record. A skipped row was never stored. A flagged one is stored, but not used."
    )


def _sum_up(states: Sequence[State]) -> None:
    severe, sound = sum(state in SEVERE for state in states), states.count(State.OK)
    counts = {"giving no fresh data": severe, "worth a look": len(states) - severe - sound, "OK": sound}
    say = st.error if severe else st.success if sound == len(states) else st.warning
    say(f"Sources: {', '.join(f'{count} {words}' for words, count in counts.items() if count)}.")


def _name(source: _Source) -> str:
    first = source[0]
    return f"{first.age.feed}, wave model" if first.kind == WAVE_MODEL else f"{target_label(first.site)}, {first.kind}"


def _words(each: SourceQuality) -> str:
    return f"{target_label(each.site)} {each.kind} {source_name(each)}".lower()


def _row(key: str, source: _Source, page: Page) -> list[object]:
    """A wave model has the state and the age of its worst site."""
    worst, href = source[0], link("feeds", source=key)
    reason = why(worst)
    reason = reason if len(reason) <= _LONGEST_REASON else f"{reason[:_LONGEST_REASON]}…"
    counts: list[object]
    if worst.kind == WAVE_MODEL:
        title = tag("span", tag("a", key, href=href), note(f"wave model at {_sites(len(source))}"))
        alike = sum(each.state == worst.state for each in source)
        if reason and alike < len(source):
            reason = f"At {worst.site.key if alike == 1 else _sites(alike)}: {reason}"
        counts = [max(each.age.rejected or 0 for each in source), "-", "-"]
    else:
        title = tag("span", tag("a", target_label(worst.site), href=href), note(source_name(worst)))
        counts = ["-", f"{worst.skipped.rows:,}", f"{worst.flagged:,}"]
    return [title, state_badge(worst), format_age(worst.age.newest, page.now), *counts, _said(reason)]


def _said(reason: str) -> Html | str:
    return wrapped(reason) if reason else "-"


def _sites(count: int) -> str:
    return f"{count} site{'s' * (count != 1)}"
