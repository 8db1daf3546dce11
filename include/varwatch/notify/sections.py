"""Turn a listener's news into a digest: one section for each market, or one for a whole event."""

import math
from collections.abc import Iterator, Sequence
from datetime import date

from varwatch.alerts.attention import ACT
from varwatch.alerts.problems import EXCEPTION
from varwatch.alerts.record import Alert
from varwatch.alerts.rules import RULES
from varwatch.domain.record import Action, AlertState, Severity
from varwatch.domain.subjects import Subject
from varwatch.notify.channels.base import Route
from varwatch.notify.digest import Digest
from varwatch.notify.figures import challengers, outcome_of, shape_of, standing_of, tomorrow_of
from varwatch.notify.news import NewsItem, first_kind
from varwatch.notify.snapshot import Snapshot
from varwatch.notify.values import (
    AlertLine,
    Breach,
    EventLine,
    MarketEvent,
    MarketSection,
    Notice,
    SeriesSection,
    Tomorrow,
    board_lines,
    merged,
)
from varwatch.queries.register import read_register
from varwatch.reports.pack_tables import Row, case_row
from varwatch.store import forecasts
from varwatch.store.board import BoardRow, Cell
from varwatch.store.forecasts import Hit
from varwatch.support.formatting import amount, plural

_LATEST_HITS = 5
_MARKETS_WITH_HITS = 60  # beyond these, the worst, a section does without its list of hits
_EVENT_MARKETS, _EVENT_SHARE = 3, 0.2  # so many markets breaching on one day are one event
_EVENT_DAYS = 10  # the latest days of a catch-up that are searched for one


def write_digest(snapshot: Snapshot, route: Route, items: Sequence[NewsItem], *, first: bool) -> Digest:
    follows = route.settings.follows
    rows = [row for row in snapshot.board.rows if follows(row.market.id)]
    raised = [item for item in items if item.how in (Action.RAISED, Action.WORSENED, AlertState.OPEN)]
    of_rules = [item for item in raised if item.alert.is_of_rule and item.alert.series_id]
    sections = _market_sections(snapshot, rows, of_rules)
    exceptions = [item.alert for item in raised if item.alert.rule == EXCEPTION]
    problems = [item.alert for item in raised if not item.alert.is_of_rule and item.alert.rule != EXCEPTION]
    told = {item.alert.id for item in items}
    untold = (alert for alert in snapshot.board.alerts if alert.id not in told and not alert.snoozed_until)
    old_problems = [alert for alert in untold if not alert.is_of_rule and follows(alert.market)]
    waiting = snapshot.unanswered_series - {item.alert.series_id for item in of_rules}
    cells = [(row.market.name, cell) for row in rows for cell in row.cells]
    return Digest(
        as_of=snapshot.as_of,
        environment=snapshot.config.mail.environment,
        first=first,
        stories=sections,
        recoveries=_endings(items, AlertState.CLOSED),
        problems=merged(map(_notice, problems)) + merged(_notice(old, is_new=False) for old in old_problems),
        board=board_lines(rows),
        window=snapshot.window,
        link=snapshot.links.board(),
        kind=first_kind(item.kind for item in items),
        event=_event(snapshot, rows, sections, of_rules),
        withdrawals=_endings(items, AlertState.ENDED, AlertState.WITHDRAWN),
        exceptions=[_notice(alert, link=snapshot.links.exception(*_about(alert))) for alert in exceptions],
        waiting=[f"{name} {cell.series.model}" for name, cell in cells if cell.series.id in waiting],
        too_low=sum(_is_too_low(cell) for _, cell in cells),
        exception_values=list(_exception_values(snapshot, exceptions)),
    )


def _is_too_low(cell: Cell) -> bool:
    return any(alert.rule in RULES and RULES[alert.rule].acute for alert in cell.alerts)


def _endings(items: Sequence[NewsItem], *states: AlertState) -> list[Notice]:
    ended = [item for item in items if item.how in states]
    ended.sort(key=lambda item: item.alert.severity != Severity.CRITICAL)
    return merged(Notice(item.alert.headline, [item.alert.place], item.reason or "Over.") for item in ended)


def _notice(alert: Alert, *, is_new: bool = True, link: str | None = None) -> Notice:
    return Notice(alert.headline, [alert.place], alert.detail, is_new, link)


def _about(alert: Alert) -> tuple[str, date | None]:
    """The desk and the day of the exception that a notice is about. Release 0.1's reminders have no day."""
    topic, _, day = alert.topic.partition(":")
    unnamed = None if topic == "deadline" else alert.opened_on
    return alert.market or "", date.fromisoformat(day) if day else unnamed


def _exception_values(snapshot: Snapshot, notices: Sequence[Alert]) -> Iterator[Row]:
    told = set(map(_about, notices))
    for desk in sorted({desk for desk, _ in told}):
        register = read_register(snapshot.connection, snapshot.config, snapshot.markets[desk])
        for case in (case for case in register.cases if (desk, case.key.day) in told):
            row, link = case_row(case, register.timetable), snapshot.links.exception(desk, case.key.day)
            yield {"market": desk, "desk_name": register.desk.name, **row, "link": link}


def _market_sections(
    snapshot: Snapshot, rows: Sequence[BoardRow], items: Sequence[NewsItem]
) -> list[MarketSection]:
    by_series: dict[int | None, list[NewsItem]] = {}
    for item in items:
        by_series.setdefault(item.alert.series_id, []).append(item)
    touched = [(row, cells) for row in rows if (cells := [c for c in row.cells if c.series.id in by_series])]
    touched.sort(key=lambda pair: max((c.state == ACT, c.chance or 0) for c in pair[1]), reverse=True)
    sections = []
    for rank, (row, cells) in enumerate(touched):
        with_hits = rank < _MARKETS_WITH_HITS
        told = [_series_section(snapshot, row, cell, by_series[cell.series.id], with_hits) for cell in cells]
        told.sort(key=lambda section: section.badness, reverse=True)
        last = max((cell.statistics.date for cell in cells if cell.statistics), default=None)
        outcome = outcome_of(row, last, snapshot.results_on(last)) if last else None
        sections.append(MarketSection(row.market.id, row.market.name, told, outcome))
    return sorted(sections, key=lambda section: section.badness, reverse=True)


def _series_section(
    snapshot: Snapshot, row: BoardRow, cell: Cell, items: Sequence[NewsItem], with_hits: bool
) -> SeriesSection:
    window, ranked = snapshot.window, sorted(items, key=_rank)
    hits: list[Hit] = []
    if with_hits:
        until = ranked[0].alert.closed_on or date.max
        since = forecasts.first_day_of_window(snapshot.connection, cell.series.id, until, window)
        hits = forecasts.list_hits(snapshot.connection, cell.series.id, since, until)[::-1][:_LATEST_HITS]
    last_hit = hits[0].date if hits else ranked[0].alert.opened_on
    advice = [RULES[ranked[0].alert.rule].advice.format(subject=row.market.id, last_hit=last_hit)]
    if any(item.alert.rule == "clustering" and item.alert.is_open for item in ranked):
        advice.append(_instead(row, cell))
    tomorrow = tomorrow_of(cell, row.market, window)
    return SeriesSection(
        series_id=cell.series.id,
        label=cell.series.label,
        findings=[_finding(item, tomorrow) for item in ranked],
        breaches=[_breach(hit, row.market) for hit in hits],
        standing=standing_of(cell, window),
        advice=advice,
        link=snapshot.links.series(cell.series.id),
        state=cell.state,
        tomorrow=tomorrow,
        shape=shape_of(cell),
    )


def _rank(item: NewsItem) -> tuple[bool, bool, bool, int, int]:
    """Order a series' news: the critical, the open and the fresh first, then by rule, then the latest."""
    alert, is_old = item.alert, item.how == AlertState.OPEN and not RULES[item.alert.rule].acute
    is_minor, by_rule = alert.severity != Severity.CRITICAL, list(RULES).index(alert.rule)
    return is_minor, not alert.is_open, is_old, by_rule, -alert.opened_on.toordinal()


def _finding(item: NewsItem, tomorrow: Tomorrow) -> AlertLine:
    alert = item.alert
    # The reader is given one chance, the best, in place of the one that opened the alert.
    is_outdated = alert.rule == "outlook" and alert.is_open and tomorrow.overnight_chance is not None
    evidence = tomorrow.words if is_outdated else alert.evidence
    said = alert.id, alert.rule, alert.severity, alert.headline, evidence
    is_new, is_worse = item.how != AlertState.OPEN, item.how == Action.WORSENED
    return AlertLine(*said, alert.opened_on, alert.closed_on, is_new, is_worse)


def _breach(hit: Hit, subject: Subject) -> Breach:
    times_var = -hit.ret / hit.var if hit.ret is not None and hit.var else None
    note = " ".join(filter(None, ["Spans a missing day." if hit.spans_gap else None, hit.explanation]))
    result, var = amount(hit.ret, subject.money), amount(hit.var, subject.money)
    return Breach(hit.date, result, var, times_var, note or None)


def _instead(row: BoardRow, cell: Cell) -> str:
    passing = [
        f"{other.series.model} (k = {figures.weibull_k:.2f}, {plural(figures.weibull_hits or 0, 'hit')})"
        for other in challengers(row, cell)
        if (figures := other.statistics)
    ]
    if not passing or cell.statistics is None:
        return "No other monitored model passes on this market and window."
    days, comparison = cell.statistics.weibull_window, f"`varwatch compare --market {row.market.id}`"
    return f"Passing on the same {days:,} days: {', '.join(passing)}. See {comparison}."


def _event(
    snapshot: Snapshot, rows: Sequence[BoardRow], sections: Sequence[MarketSection], items: Sequence[NewsItem]
) -> MarketEvent | None:
    """The day, among those of the news, on which most markets breached, if they are enough."""
    days = {item.alert.worsened_on or item.alert.opened_on for item in items if item.how != AlertState.OPEN}
    acting = (section for section in sections if section.series[0].state == ACT)
    days |= {section.outcome.date for section in acting if section.outcome}
    told = {section.market: section for section in sections}
    events = []
    for day in sorted(days)[-_EVENT_DAYS:]:
        results = snapshot.results_on(day)
        traded = [(row, outcome) for row in rows if (outcome := outcome_of(row, day, results))]
        breached = [(row, outcome) for row, outcome in traded if outcome.is_breach]
        enough = max(_EVENT_MARKETS, math.ceil(_EVENT_SHARE * len(traded)))
        if len(breached) >= enough and any(row.market.id in told for row, _ in breached):
            events.append((day, breached, traded))
    if not events:
        return None
    day, breached, traded = max(events, key=lambda event: (len(event[1]), event[0]))
    lines = []
    for row, outcome in sorted(breached, key=lambda pair: pair[1].times_var, reverse=True):
        exposed = max(row.cells, key=lambda cell: (cell.state == ACT, cell.chance or 0))
        models = [cell.series.model for cell in row.cells if cell.state == ACT]
        tomorrow = tomorrow_of(exposed, row.market, snapshot.window)
        lines.append(EventLine(outcome, tomorrow, models, told.get(row.market.id)))
    nouns = sorted({f"{row.market.kind}s" for row, _ in traded}, reverse=True)
    return MarketEvent(day, lines, len(traded), " and ".join(nouns))
