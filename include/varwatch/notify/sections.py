"""Turn a listener's news into a digest: a section for each market, or one for many together."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

from varwatch.alerts.attention import ACT
from varwatch.alerts.problems import EXCEPTION, LIMIT, STOPPED
from varwatch.alerts.record import Alert
from varwatch.alerts.rules import RULES
from varwatch.domain.record import Action, AlertState, Severity
from varwatch.domain.subjects import Kind, Subject
from varwatch.notify import bank
from varwatch.notify.bank import DeskDay
from varwatch.notify.channels.base import Route
from varwatch.notify.digest import Digest
from varwatch.notify.events import event_sections
from varwatch.notify.figures import challengers, outcome_of, shape_of, standing_of, tomorrow_of
from varwatch.notify.news import NewsItem, first_kind
from varwatch.notify.snapshot import Snapshot
from varwatch.notify.values import (
    HIT,
    REMINDER,
    AlertGroup,
    AlertLine,
    Breach,
    BreachDay,
    BreachLine,
    MarketSection,
    Notice,
    SeriesSection,
    board_lines,
    merged,
)
from varwatch.queries.events import Events
from varwatch.queries.overview import read_overdue
from varwatch.queries.register import read_registers
from varwatch.reports.pack_tables import Row, case_row
from varwatch.store import forecasts
from varwatch.store.board import BoardRow, Cell
from varwatch.store.forecasts import Hit
from varwatch.support.formatting import amount, plural

_MEND_THE_MODEL = "Mend the model, and try it with `varwatch doctor`. The next run computes the missed days."
_LATEST_HITS = 5
_DESKS_IN_FULL = 3  # more than these are listed together
_MARKETS_WITH_HITS = 60  # beyond these, the worst, a section does without its list of hits
_MANY, _LARGE_SHARE = 3, 0.2  # so many markets breaching on one day are told together
_SEARCHED_DAYS = 10  # the latest days of a catch-up that are searched for one


def write_digest(snapshot: Snapshot, route: Route, items: Sequence[NewsItem], *, first: bool) -> Digest:
    follows, events = route.settings.follows, snapshot.events(snapshot.scope(route).markets)
    rows, hierarchy = snapshot.rows_of(snapshot.board, follows), events.hierarchy
    raised = [item for item in items if item.how in (Action.RAISED, Action.WORSENED, AlertState.OPEN)]
    of_rules = [item for item in raised if item.alert.rule in RULES and item.alert.series_id]
    of_limits = [item for item in raised if item.alert.rule == LIMIT]
    notices = events.top_down(item.alert for item in raised if item.alert.rule == EXCEPTION)
    notices.sort(key=lambda alert: (_topic(alert) != HIT, _topic(alert) == REMINDER))
    problems = [item.alert for item in raised if item.alert.rule not in (*RULES, EXCEPTION, LIMIT)]
    told = {item.alert.id for item in items}
    untold = (alert for alert in snapshot.board.alerts if alert.id not in told and not alert.snoozed_until)
    old_problems = [alert for alert in untold if alert.rule not in (*RULES, LIMIT) and follows(alert.market)]
    waiting = snapshot.unanswered_series - {item.alert.series_id for item in of_rules}
    cells = [(row.market.name, cell) for row in rows for cell in row.cells]

    days = _exception_days(snapshot, notices)
    found, reminded = (_of_topic(days, notices, topic) for topic in (HIT, REMINDER))
    in_news = {item.alert.market or "" for item in (*of_rules, *of_limits)}
    in_news |= {register.desk.id for register, _ in found}
    desks = {key for key in in_news if snapshot.markets[key].kind == Kind.DESK}
    is_bank = len(desks) > _DESKS_IN_FULL or any(snapshot.markets[key].parent for key in desks)
    is_bank |= any(map(hierarchy.is_parent, desks))
    brief = desks if is_bank else set()
    sections = _market_sections(snapshot, rows, of_rules, brief)
    by_id, bad_days = {row.market.id: row for row in rows}, _bad_days(snapshot, sections, found, of_limits)
    leads = bank.lead_sections(snapshot, by_id, hierarchy, in_news, bad_days)
    open_events = list(event_sections(snapshot, route, raised, [day.day for _, day in found]))
    near = [step for step in bank.due_steps(snapshot, reminded, by_id) if step.is_near]
    overdue = (
        read_overdue(snapshot.connection, snapshot.config, events.followed, snapshot.as_of)
        if notices
        else None
    )
    leaves = [row for row in rows if not hierarchy.is_parent(row.market.id)]
    urgent = {section.market for section in sections if section.series[0].is_urgent}
    limits = bank.limit_lines(snapshot, of_limits, (urgent - brief) | {lead.market for lead in leads})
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
        event=_breach_day(snapshot, leaves, sections, of_rules),
        withdrawals=_endings(items, AlertState.ENDED, AlertState.WITHDRAWN),
        exceptions=[_exception_notice(snapshot, alert) for alert in notices],
        waiting=[f"{name} {cell.series.model}" for name, cell in cells if cell.series.id in waiting],
        too_low=sum(_is_too_low(cell) for _, cell in cells),
        exception_values=list(_exception_values(snapshot, days.values())),
        open_events=open_events,
        leads=leads,
        limits=limits,
        drivers=list(bank.portfolio_drivers(snapshot, bad_days, limits)),
        new_exceptions=bank.exception_lines(snapshot, found, hierarchy),
        deadlines=bank.due_steps(snapshot, found, by_id),
        answers=bank.answers(snapshot, found, by_id, open_events),
        reminders=sorted(near, key=lambda step: step.is_overdue),
        overdue=overdue,
        alert_groups=_alert_groups(events, [item for item in of_rules if item.alert.market in brief]),
        alerted=events.spread(urgent),
        desk_count=sum(row.market.kind == Kind.DESK for row in leaves),
        is_bank=is_bank,
    )


def _bad_days(
    snapshot: Snapshot,
    sections: Sequence[MarketSection],
    found: Sequence[DeskDay],
    limits: Sequence[NewsItem],
) -> dict[str, date]:
    """The worst day of each subject's new hits, or failing that of its new excess."""
    excesses = (item.alert for item in limits if item.alert.severity == Severity.CRITICAL)
    days = {alert.market or "": alert.worsened_on or alert.opened_on for alert in excesses}
    days |= {each.market: each.outcome.date for each in sections if each.outcome and each.outcome.is_breach}
    losses = sorted(found, key=lambda pair: (pair[1].worst.key.level, pair[1].worst.times_var or 0))
    return days | {register.desk.id: day.day for register, day in losses if not day.worst.is_blank}


def _alert_groups(events: Events, items: Sequence[NewsItem]) -> list[AlertGroup]:
    """List the subjects of each kind of alert: the critical kinds first, and of those the red zone."""
    groups: dict[tuple[bool, bool, int, str], dict[str, None]] = {}
    for alert in events.top_down(item.alert for item in items):
        is_minor = alert.severity != Severity.CRITICAL or alert.is_muted
        name = alert.place if alert.is_muted else alert.market_name or ""
        headline = alert.headline + (" (challengers)" if alert.is_muted else "")
        rank = is_minor, not alert.is_zone, list(RULES).index(alert.rule), headline
        groups.setdefault(rank, {})[name] = None
    return [AlertGroup(key[-1], not key[0], list(places)) for key, places in sorted(groups.items())]


def _is_too_low(cell: Cell) -> bool:
    return not cell.is_muted and any(alert.rule in RULES and RULES[alert.rule].acute for alert in cell.alerts)


def _endings(items: Sequence[NewsItem], *states: AlertState) -> list[Notice]:
    ended = [item for item in items if item.how in states]
    ended.sort(key=lambda item: item.alert.severity != Severity.CRITICAL)
    return merged(
        Notice(item.alert.headline, [item.alert.place], item.reason or "Over.", topic=item.how)
        for item in ended
    )


def _notice(alert: Alert, *, is_new: bool = True) -> Notice:
    return Notice(alert.headline, [alert.place], alert.detail, is_new)


def _about(alert: Alert) -> tuple[str, date | None]:
    """The desk and the day of the exception that a notice is about. Release 0.1's reminders have no day."""
    topic, _, day = alert.topic.partition(":")
    unnamed = None if topic == "deadline" else alert.opened_on
    return alert.market or "", date.fromisoformat(day) if day else unnamed


def _topic(alert: Alert) -> str:
    return alert.topic.partition(":")[0]


def _exception_notice(snapshot: Snapshot, alert: Alert) -> Notice:
    return replace(_notice(alert), link=snapshot.links.exception(*_about(alert)), topic=_topic(alert))


def _exception_days(snapshot: Snapshot, notices: Sequence[Alert]) -> dict[tuple[str, date | None], DeskDay]:
    """Read the exceptions that these notices tell of, by desk and day."""
    told, days = set(map(_about, notices)), dict[tuple[str, date | None], DeskDay]()
    starts = dict(sorted(((desk, day) for desk, day in told if day), reverse=True))  # each desk's first
    chosen = [snapshot.markets[desk] for desk in sorted(starts)]
    for register in read_registers(snapshot.connection, snapshot.config, chosen, starts):
        desk = register.desk.id
        for day in dict.fromkeys(case.key.day for case in register.cases if (desk, case.key.day) in told):
            days[desk, day] = register, register.day(day)
    return days


def _of_topic(
    days: Mapping[tuple[str, date | None], DeskDay], notices: Sequence[Alert], topic: str
) -> list[DeskDay]:
    named = dict.fromkeys(_about(alert) for alert in notices if _topic(alert) == topic)
    return [days[key] for key in named if key in days and days[key][1].standing]


def _exception_values(snapshot: Snapshot, days: Iterable[DeskDay]) -> Iterator[Row]:
    for register, found in days:
        desk = register.desk
        for case in found.cases:
            row, link = case_row(case, register.timetable), snapshot.links.exception(desk.id, found.day)
            yield {"market": desk.id, "desk_name": desk.name, **row, "link": link}


def _market_sections(
    snapshot: Snapshot, rows: Sequence[BoardRow], items: Sequence[NewsItem], brief: Container[str]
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
        running = (cell for cell in cells if not cell.is_stopped)
        last = max((cell.statistics.date for cell in running if cell.statistics), default=None)
        outcome = outcome_of(row, last, snapshot.results_on(last)) if last else None
        sections.append(MarketSection(row.market.id, row.market.name, told, outcome, row.market.id in brief))
    sections.sort(key=lambda section: section.badness, reverse=True)
    return sorted(sections, key=lambda section: not snapshot.hierarchy.is_top(section.market))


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
    first = ranked[0].alert
    step = _MEND_THE_MODEL if first.topic == STOPPED else RULES[first.rule].advice
    advice = [step.format(subject=row.market.id, last_hit=last_hit)]
    if any(item.alert.rule == "clustering" and item.alert.is_open for item in ranked):
        advice.append(_instead(row, cell))
    return SeriesSection(
        series_id=cell.series.id,
        label=cell.series.label,
        findings=[_finding(item, cell, row.market) for item in ranked],
        breaches=[_breach(hit, row.market) for hit in hits],
        standing=standing_of(cell, window),
        advice=advice,
        link=snapshot.links.series(cell.series.id),
        state=cell.state,
        tomorrow=tomorrow_of(cell, row.market, window),
        shape=shape_of(cell),
    )


def _rank(item: NewsItem) -> tuple[bool, bool, bool, bool, int, int]:
    """Order a series' news: the critical, the open and the fresh first, then by rule, then the latest."""
    alert, is_old = item.alert, item.how == AlertState.OPEN and not RULES[item.alert.rule].acute
    is_minor, by_rule = alert.severity != Severity.CRITICAL, list(RULES).index(alert.rule)
    return is_minor, item.is_quiet, not alert.is_open, is_old, by_rule, -alert.opened_on.toordinal()


def _finding(item: NewsItem, cell: Cell, subject: Subject) -> AlertLine:
    alert = item.alert
    evidence = cell.evidence_of(alert, subject.money)
    evidence += f" {cell.overnight_news}".rstrip() if evidence != alert.evidence else ""
    said = alert.id, alert.rule, alert.severity, alert.headline, evidence
    is_new, is_worse = item.how != AlertState.OPEN, item.how == Action.WORSENED
    return AlertLine(*said, alert.opened_on, alert.closed_on, is_new, is_worse, item.is_quiet, alert.is_zone)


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


def _breach_day(
    snapshot: Snapshot, rows: Sequence[BoardRow], sections: Sequence[MarketSection], items: Sequence[NewsItem]
) -> BreachDay | None:
    """The day, among those of the news, on which most markets breached, if they are enough."""
    days = {item.alert.worsened_on or item.alert.opened_on for item in items if item.how != AlertState.OPEN}
    acting = (section for section in sections if section.series[0].state == ACT)
    days |= {section.outcome.date for section in acting if section.outcome}
    told = {section.market: section for section in sections}
    events = []
    for day in sorted(days)[-_SEARCHED_DAYS:]:
        results = snapshot.results_on(day)
        traded = [(row, outcome) for row in rows if (outcome := outcome_of(row, day, results))]
        breached = [(row, outcome) for row, outcome in traded if outcome.is_breach]
        enough = max(_MANY, math.ceil(_LARGE_SHARE * len(traded)))
        if len(breached) >= enough and any(row.market.id in told for row, _ in breached):
            events.append((day, breached, traded))
    if not events:
        return None
    day, breached, traded = max(events, key=lambda event: (len(event[1]), event[0]))
    lines = []
    for row, outcome in sorted(breached, key=lambda pair: pair[1].times_var, reverse=True):
        exposed = max(row.cells, key=lambda cell: (not cell.is_muted, cell.state == ACT, cell.chance or 0))
        models = [cell.series.model for cell in row.cells if cell.state == ACT and not cell.is_muted]
        tomorrow = tomorrow_of(exposed, row.market, snapshot.window)
        lines.append(BreachLine(outcome, tomorrow, models, told.get(row.market.id), row.market.kind))
    nouns = sorted({f"{row.market.kind}s" for row, _ in traded}, reverse=True)
    return BreachDay(day, lines, len(traded), " and ".join(nouns))
