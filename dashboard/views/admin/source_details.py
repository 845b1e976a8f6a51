"""One source's quality in words, and all that is known of it."""

from collections.abc import Sequence

import streamlit as st

from dashboard.operators.freshness import state_badges
from dashboard.shell.controls import one_page, target_label
from dashboard.shell.markup import Html, badge, note, show_table, tag, wrapped
from dashboard.shell.page import Page
from dashboard.shell.text import format_age, format_time, plain
from db.forecasts.summaries import latest_heights
from db.inputs.feed_ages import METER
from db.inputs.quality import WAVE_MODEL, SourceQuality, State
from db.inputs.rejected_runs import read_rejected
from db.inputs.skipped_rows import BUOY, KEPT, read_skipped
from db.sites.registry import PUSH
from forecasting.products.cited_runs import cited_runs
from forecasting.sources.buoys.quality import PROVIDER_PREFIX
from forecasting.sources.meters import checks

ROWS = 12
SEVERE = (State.FAILING, State.NO_VALUES, State.SILENT)
_MOST_REJECTED = 200
_FLAGS = {
    "range": "the height is not possible",
    "stuck": "the height has stood still for a day or more",
    "spike": "the height jumped from the reports before",
    "unit": "the height stepped up as if from metres to feet",
    "outlier": "the height is far from those of the last days",
    checks.GAP: "a value is missing, or the register was not read for too long",
    checks.RESET: "the register fell",
    checks.OVER_CAPACITY: "the output is well above the farm's capacity",
    checks.NEGATIVE: "the farm draws more than a plant at rest does",
}


def source_name(each: SourceQuality) -> str:
    if each.kind != BUOY:
        return str(each.age.feed)
    return (
        "buoy, from files" if each.from_files else "buoy, pushed" if each.site.source == PUSH else str(each.site.buoy)
    )


def state_badge(each: SourceQuality) -> Html:
    state = each.state
    return badge(state.value, "bad" if state in SEVERE else "good" if state == State.OK else "warn")


def why(each: SourceQuality) -> str:
    """The cause of its state. Empty if it has lost nothing."""
    poll, flag = each.age.poll, next(filter(None, each.flags), "")
    flagged = flag and f"{each.flags[flag]:,} of {sum(each.flags.values()):,} rows: {_meaning(flag)}."
    skipped = f"Refused as a whole {each.skipped.refused:,} times. " * bool(each.skipped.refused) + each.skipped.reason
    asked = each.kind == WAVE_MODEL or (each.kind == BUOY and bool(each.site.station))
    silence = "The feed has nothing newer." if asked else "Nothing newer has come."
    waiting = "No cycle has fetched it yet." if asked and not poll else "Nothing usable has come."
    reasons = {
        State.FAILING: poll.last_error if poll else "",
        State.NO_VALUES: "Its newest run has no waves here. The position may be on land, or outside the model's grid.",
        State.SILENT: f"{silence} {skipped or flagged}",
        State.NOT_ASKED: "The cycles have stopped asking it. See the Runs page.",
        State.NO_DATA: f"{waiting} {skipped or flagged}",
        State.REJECTED: each.rejection,
        State.SKIPPED: skipped,
        State.OLD_FILE: "Too old to sharpen a forecast. Import a newer file.",
    }
    return (reasons.get(each.state, flagged) or "").strip()


def show_details(page: Page, name: str, source: Sequence[SourceQuality]) -> None:
    """`source` holds one buoy or meter, or a wave model at each of its sites."""
    st.subheader(plain(name), anchor=False)
    if source[0].kind == WAVE_MODEL:
        _wave_model(page, source)
    else:
        _instrument(page, source[0])


def _wave_model(page: Page, source: Sequence[SourceQuality]) -> None:
    feed = source[0].age.feed
    with page.engine.connect() as connection:
        rejected = read_rejected(connection, [each.site for each in source], limit=_MOST_REJECTED, source=feed)
        table = st.container()
        shown = one_page("sites", source, ROWS)
        made = latest_heights(connection, [each.site for each in shown], 1)
    used = {id: dict(cited_runs(forecast.guidance)).get(feed) for id, forecast in made.items()}
    rows = (
        (
            *(target_label(each.site), state_badge(each), format_age(each.age.newest, page.now)),
            format_age(run, page.now) if (run := used.get(each.site.id)) else "none",
            *(_last_answer(each, page), each.age.rejected, wrapped(why(each))),
        )
        for each in shown
    )
    with table:
        show_table(["Site", "State", "Newest run", "Run in the forecast", "Last answer", "Rejected runs", "Why"], rows)
    if rejected:
        labels = {each.site.id: target_label(each.site) for each in source}
        runs = ((labels[run.site_id], format_time(run.run_time, "UTC"), wrapped(run.reason)) for run in rejected)
        show_table(["Site", "Rejected run", "Reason"], runs, short=True)
        st.caption(f"These runs are kept, and no new forecast uses them. The list holds the newest {_MOST_REJECTED}.")


def _instrument(page: Page, each: SourceQuality) -> None:
    with page.engine.connect() as connection:
        deliveries = read_skipped(connection, each.site, each.kind, page.now - KEPT, ROWS)
        made = None if each.kind == METER else latest_heights(connection, [each.site], 1).get(each.site.id)
    facts: list[tuple[str, object]] = [("Newest data", format_age(each.age.newest, page.now))]
    if each.age.poll:
        facts.append(("Last answer" if each.site.station else "Last push", _last_answer(each, page)))
    if made:
        facts.append(("Newest forecast", state_badges(made.issue_time, made.status, page.now, made.neighbours)))
        facts.append(("Report that it used", format_age(made.last_report, page.now) if made.last_report else "none"))
    st.html(
        tag("div", state_badge(each), *(tag("span", note(name), " ", fact) for name, fact in facts), class_="sc-facts")
    )
    if each.state not in (State.SKIPPED, State.FLAGGED, State.OK):
        st.html(wrapped(why(each)))
    if each.flagged:
        flags = ((flag, f"{count:,}", wrapped(_meaning(flag))) for flag, count in each.flags.items() if flag)
        show_table(["Flag", f"Rows, of {sum(each.flags.values()):,}", "Why"], flags, short=True)
    if deliveries:
        rows = (
            (
                *(format_time(one.arrived_at, page.zone), "all" if one.count is None else f"{one.count:,}"),
                tag("div", *map(wrapped, one.reasons)),
            )
            for one in deliveries
        )
        show_table(["Arrived", "Skipped rows", "Why"], rows, short=True)
    if not (each.flagged or deliveries):
        st.caption(f"No row was skipped or flagged in {KEPT.days} days.")


def _last_answer(each: SourceQuality, page: Page) -> str:
    return format_age(each.age.poll.last_success, page.now) if each.age.poll else "never asked"


def _meaning(flag: str) -> str:
    if flag.startswith(PROVIDER_PREFIX):
        return f"the provider flagged it ({flag.removeprefix(PROVIDER_PREFIX)})"
    return _FLAGS.get(flag, flag)
