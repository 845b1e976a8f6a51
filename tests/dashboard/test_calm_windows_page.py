from db.sites.registry import add_site
from tests.dashboard import test_operator_pages as operators
from tests.dashboard.test_operator_pages import html, said

issue, visit = operators.issue, operators.visit


def test_the_page_says_when_there_is_no_window_or_no_fresh_forecast(engine, issue, visit):
    assert "chance &gt; 99 %" in html(visit("calm_windows", target="demo1", limit="9"))
    assert html(visit("calm_windows", target="demo1", limit="0.2")).count("in this forecast") == 2
    late = visit("calm_windows", target="demo3", length="115")
    assert ("out of date" in said(late.error), "ends too soon" in said(late.info)) == (True, True)
    with engine.begin() as connection:
        add_site(connection, "new")
    assert "no forecast of this site yet" in said(visit("calm_windows", target="new").info)
