"""Every page and every form of the dashboard. The navigation follows this order."""

from collections.abc import Callable

from varwatch.web import (
    alerts,
    board,
    events,
    exceptions,
    funds,
    packs,
    portfolios,
    series,
    timeline,
    validation,
)
from varwatch.web.pages import Page

PAGES = (
    Page("index", board.show, "Board"),
    Page("timeline", timeline.show, "Timeline"),
    Page("alerts", alerts.show, "Alerts"),
    Page("journal", alerts.show_journal, "Journal"),
    Page("exceptions", exceptions.show, "Exceptions"),
    Page("data", board.show_data, "Data"),
    Page("alerts/{number}", alerts.show_one),
    Page("events", events.show),
    Page("events/{number}", events.show_one),
    Page("series/{series_id}", series.show),
    Page("portfolios/{portfolio}", portfolios.show),
    Page("validation/{market}", validation.show),
    Page("export/{what}.csv", series.download),
    Page("exceptions/{desk}/{day}", exceptions.show_day),
    Page("pack", packs.show_draft),
    Page("board-report", funds.show_draft),
    Page("packs", packs.show),
    Page("packs/{name}", packs.download_issued),
)

# A form's path is a page's, and a verb. Its function takes Pages, then the path's and the form's values by
# name, and returns the confirmation. It is reached only with the right to edit and the form's token.
FORMS: dict[str, Callable[..., str]] = {
    "alerts/{number}/acknowledge": alerts.acknowledge_one,
    "alerts/{number}/snooze": alerts.snooze,
    "alerts/{number}/unsnooze": alerts.unsnooze,
    "alerts/acknowledge": alerts.acknowledge,
    "events/{number}/acknowledge": events.acknowledge,
    "events/{number}/explain": events.explain,
    "events/{number}/met": events.meet,
    "series/{series_id}/explain": series.explain,
    "exceptions/{desk}/{day}/explain": exceptions.explain,
    "exceptions/{desk}/{day}/waive": exceptions.waive,
    "exceptions/{desk}/{day}/unwaive": exceptions.unwaive,
    "exceptions/{desk}/{day}/met": exceptions.meet,
    "packs/issue": packs.issue,
    "packs/issue-board-report": funds.issue,
}

NAVIGATION = tuple(page for page in PAGES if page.label)
