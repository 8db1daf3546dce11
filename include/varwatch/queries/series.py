"""All that is known of one series: its state, alerts, days, tests and hits."""

from dataclasses import dataclass
from datetime import date

from varwatch.alerts.record import Alert, worst_first
from varwatch.domain.record import Entry
from varwatch.domain.subjects import Series
from varwatch.errors import NotFound
from varwatch.outlook.summary import OutlookSummary
from varwatch.queries.board import past_day
from varwatch.queries.history import stored_summary
from varwatch.queries.limits import open_excesses
from varwatch.reports.backtest import SeriesReport, VarSeries, examine, select
from varwatch.store import alerts, forecasts, journal, judged, ranking, subjects
from varwatch.store.bulk import Columns as Columns
from varwatch.store.bulk import take
from varwatch.workspace import Workspace

TESTED_DAYS = 1000


@dataclass(frozen=True)
class SeriesDetail:
    series: Series
    past: date | None  # None for the latest day
    line: ranking.Line
    days: Columns  # forecasts and results
    rolling: Columns  # statistics
    hits: list[forecasts.Hit]  # the latest first
    outlook: OutlookSummary | None
    alerts: list[Alert]  # the worst first
    histories: dict[int, list[Entry]]
    seen: int  # the journal's head

    def backtest(self) -> SeriesReport | None:
        """Run every test on the latest days, if any has a result."""
        days = take(self.days, slice(-TESTED_DAYS, None))
        figures = days["date"], days["ret"], days["var"], days["es"], days["pit"]
        whole = VarSeries(self.series.label, self.series.level, *figures, money=self.line.market.money)
        if not whole.known.any():
            return None
        (testable,), _ = select([whole], date.min, date.max)
        # A stored day lacks a figure only if its desk counts such days as hits.
        return examine(testable, "hit", {}, by_year=False)


def monitored_series(workspace: Workspace, series_id: int) -> Series:
    with workspace.database.read() as connection:
        if found := subjects.get_monitored(connection, series_id):
            return found
    raise NotFound("This series is not monitored any more, or never was.")


def series_detail(workspace: Workspace, series_id: int, day: date | None = None) -> SeriesDetail:
    """Read a series as it stands, or stood at the end of `day`."""
    found = monitored_series(workspace, series_id)
    with workspace.database.read() as connection:
        past = past_day(connection, day)
        until = past or date.max
        raised = [alert for alert in alerts.of_series(connection, series_id) if alert.opened_on <= until]
        lines = ranking.read_lines(connection, [(found.market, series_id)], past)
        (line,) = ranking.with_excesses(
            connection, lines, open_excesses(connection, workspace.plan, past), past
        )
        return SeriesDetail(
            found,
            past,
            line,
            forecasts.read_forecasts(connection, series_id, until=until),
            judged.DAYS.read(connection, series_id, until=until),
            forecasts.list_hits(connection, series_id, until=until)[::-1],
            stored_summary(connection, found, last=until),
            worst_first(raised),
            journal.of_alerts(connection, [alert.id for alert in raised]),
            journal.head(connection),
        )
