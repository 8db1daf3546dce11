"""One series: its state, alerts, charts, tests and hits, and its rows as CSV."""

import io

from varwatch.actions import exceptions as actions
from varwatch.domain.progress import latest
from varwatch.outlook.summary import TOO_SHORT
from varwatch.queries.breakdown import breakdown_of_parent
from varwatch.queries.exports import export
from varwatch.queries.series import SeriesDetail, monitored_series, series_detail
from varwatch.support import formatting
from varwatch.web import plots
from varwatch.web.pages import Attachment, Pages, optional_day, parse_day


def show(pages: Pages, series_id: int, day: str = "") -> str:
    detail = series_detail(pages.workspace, series_id, optional_day(day))
    return pages.render(
        "series",
        detail,
        breakdown=breakdown_of_parent(
            pages.workspace, detail.series.market, latest(*detail.days["date"][-1:].tolist())
        ),
        finding=detail.backtest(),
        charts=_charts(detail),
        no_outlook=TOO_SHORT,
        reliability_plot=detail.outlook and plots.reliability(detail.outlook.bands),
        recent_days=min(plots.RECENT_DAYS, len(detail.days["date"])),
    )


def explain(pages: Pages, series_id: int, day: str = "", note: str = "", seen: int | None = None) -> str:
    series = monitored_series(pages.workspace, series_id)
    target = actions.Target(series.market, parse_day(day), series.model)
    actions.explain(pages.workspace, target, pages.visitor, note, seen=seen)
    return f"Saved your explanation of {formatting.day(target.day)}."


def download(pages: Pages, what: str, market: str = "", model: str = "") -> Attachment:
    text = io.StringIO()
    export(pages.workspace, what, text, [market] if market else None, model or None)
    # The export has checked both parts of the name.
    return Attachment(f"{what}-{market}.csv" if market else f"{what}.csv", text.getvalue().encode())


def _charts(detail: SeriesDetail) -> dict[str, plots.Figure | None]:
    if not len(detail.rolling["date"]) or not len(detail.days["date"]):
        return {}
    return {
        "returns": plots.returns(detail.days, detail.line.market.money),
        "shape": plots.shape(detail.rolling),
        "zones": plots.zones(detail.rolling),
        "survival": plots.survival(detail.days["hit"] == 1),
    }
