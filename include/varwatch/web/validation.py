"""A subject's validation report, as `varwatch backtest --market ID --html` writes it."""

from datetime import date

from varwatch.queries.validation import series_to_validate
from varwatch.reports.backtest import examine, select
from varwatch.support.lazy import deferred
from varwatch.web.pages import Pages, optional_day

backtest_page = deferred("varwatch.reports.backtest_page")


def show(pages: Pages, market: str, day: str = "") -> str:
    period = date.min, optional_day(day) or date.max
    all_series, notes = select(series_to_validate(pages.workspace, market, period=period), *period)
    # A stored day lacks a figure only if its desk counts such days as hits.
    reports = [examine(series, "hit", {}, by_year=False) for series in all_series]
    stresses, board = pages.workspace.config.stress, pages.links.page("index")
    return str(backtest_page.backtest_page(all_series[0].subject, reports, notes, stresses, board))
