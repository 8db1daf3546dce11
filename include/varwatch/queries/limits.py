"""How limits stand: their use, their excesses, and what people have approved, signed off and reported."""

from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import sqlalchemy as sa

from varwatch.alerts.limits import LimitTopic
from varwatch.alerts.record import Alert
from varwatch.alerts.rules import RULES
from varwatch.config.limits import Limit
from varwatch.config.plan import Plan, SubjectPlan, select_subjects, with_their_desks
from varwatch.domain.official import spans_of
from varwatch.domain.record import Action, AlertState, Entry
from varwatch.domain.subjects import Kind, Series, Subject
from varwatch.inputs import calendars
from varwatch.outlook.skill import SHOWN
from varwatch.outlook.values import at_level
from varwatch.queries.limit_figures import describe_day
from varwatch.queries.paging import Paging
from varwatch.store import alerts, journal, limits, outlook, subjects
from varwatch.store.board import Cell
from varwatch.store.limits import LimitDay
from varwatch.supervision import regimes
from varwatch.supervision.deadlines import Sessions
from varwatch.supervision.limits import Increase, LimitState, increases_in_force, use_text
from varwatch.supervision.regimes import Duty
from varwatch.workspace import Workspace

_TOO_LOW = 0.02  # the chance of a breach, for a 99% VaR, down to which the outlook calls it too low


@dataclass(frozen=True)
class LimitUse:
    """One limit of one subject on its latest day."""

    subject: Subject
    name: str
    limit: Limit
    day: LimitDay
    reference_use: float | None  # at the reference's VaR, where the outlook says that this VaR is too low

    @property
    def use(self) -> float:
        return self.day.use

    @property
    def state(self) -> LimitState:
        return self.day.state

    def is_on(self, cell: Cell) -> bool:
        """Whether this series is the VaR that the limit caps."""
        return cell.series.level == self.limit.level and cell.series.is_official_on(self.day.date)

    @property
    def use_text(self) -> str:
        return use_text(self.use)

    @property
    def value_text(self) -> str:
        return self.limit.measure.text(self.day.value, self.subject.money)

    @property
    def allowed_text(self) -> str:
        return self.limit.measure.text(self.day.allowed, self.subject.money)

    @property
    def words(self) -> str:
        day = self.day
        figures = day.date, day.value, day.standing, day.allowed, day.use, day.days_over
        return describe_day(self.name, self.limit, self.subject.money, *figures)

    @property
    def reference_words(self) -> str:
        if self.reference_use is None:
            return ""
        return (
            f"That VaR is too low: at the reference's VaR, {use_text(self.reference_use)} of the limit is "
            "used. That is the figure to act on."
        )


@dataclass(frozen=True)
class Excess:
    """A run of days over a limit."""

    alert: Alert
    limit: str
    days: list[LimitDay]
    sign_off: Entry | None  # the latest

    @property
    def first(self) -> date:
        return self.days[0].date

    @property
    def last(self) -> date:
        return self.days[-1].date

    @property
    def peak(self) -> float:
        return max(day.use for day in self.days)

    @property
    def is_signed_off(self) -> bool:
        """A sign-off covers the excess as high as its author saw it."""
        return bool(self.sign_off and self.sign_off.facts and self.peak <= self.sign_off.facts["peak"] * 1.1)


@dataclass(frozen=True)
class LimitRecord:
    """All that is known of one subject's limits."""

    subject: Subject
    uses: list[LimitUse]
    unchecked: list[str]  # the limits that have no figure yet
    excesses: list[Excess]
    increases: list[Increase]
    duties: list[Duty]


def current_uses(
    connection: sa.Connection,
    plan: Plan,
    only: Collection[str] | None = None,
    until: date = date.max,
    *,
    referenced: Container[str] | None = None,
) -> dict[str, list[LimitUse]]:
    """Read each limit's latest use up to a day, by subject, the highest first.

    The use at the reference's VaR is most of the work, and `referenced` keeps it to some subjects.
    """
    limited = [key for key in (plan if only is None else only) if key in plan and plan[key].limits]
    stored = subjects.list_subjects(connection, only=limited) if limited else {}
    uses = _uses(connection, [(plan[key], stored[key]) for key in limited if key in stored], until)
    wanted = [use for use in uses if referenced is None or use.subject.id in referenced]
    others = [use for use in uses if referenced is not None and use.subject.id not in referenced]
    found: dict[str, list[LimitUse]] = {key: [] for key in limited}
    for use in (*_with_references(connection, wanted, until), *others):
        found[use.subject.id].append(use)
    return {key: own for key, own in found.items() if own}


def ranked_uses(
    workspace: Workspace, ids: Sequence[str], until: date, page: int, size: int
) -> tuple[list[LimitUse], Paging]:
    """Read one page of the latest uses of these subjects and books, or of all, the highest first."""
    chosen = [plan.id for plan in select_subjects(workspace.plan, with_their_desks(workspace.plan, ids))]
    with workspace.database.read() as connection:
        found = current_uses(connection, workspace.plan, chosen, until, referenced=())
        ranked = sorted((use for uses in found.values() for use in uses), key=lambda use: -use.use)
        paging = Paging(page, len(ranked), size)
        return _with_references(connection, ranked[paging.skip : paging.skip + size], until), paging


def list_records(workspace: Workspace, ids: Sequence[str] = ()) -> list[LimitRecord]:
    """Read the limits of these subjects and books, or of all that have one."""
    chosen = select_subjects(workspace.plan, with_their_desks(workspace.plan, ids))
    with workspace.database.read() as connection:
        stored = subjects.list_subjects(connection)
        return [
            read_record(connection, plan, stored[plan.id])
            for plan in chosen
            if plan.limits and plan.id in stored and plan.kind != Kind.BOOK
        ]


def read_record(
    connection: sa.Connection,
    plan: SubjectPlan,
    subject: Subject,
    until: date = date.max,
    next_day: date | None = None,
) -> LimitRecord:
    """Read a subject's limits as of the close of `until`, with the VaR made then if it is for `next_day`."""
    uses = _with_references(connection, _uses(connection, [(plan, subject)], next_day or until), until)
    excesses = read_excesses(connection, plan.id, next_day or until)
    unchecked = [name for name in plan.limits if all(use.name != name for use in uses)]
    duties = read_duties(connection, subject, min(until, subject.night or until))
    return LimitRecord(subject, uses, unchecked, excesses, read_increases(connection, plan.id), duties)


def read_increases(connection: sa.Connection, subject: str) -> list[Increase]:
    return increases_of_each(connection, [subject])[subject]


def increases_of_each(connection: sa.Connection, ids: Collection[str]) -> dict[str, list[Increase]]:
    entries = list(journal.read(connection, [Action.LIMIT_RAISED, Action.INCREASE_CANCELLED], markets=[*ids]))
    return {key: increases_in_force([entry for entry in entries if entry.market == key]) for key in ids}


def read_excesses(connection: sa.Connection, subject: str, until: date = date.max) -> list[Excess]:
    """List the excesses of a subject's limits, oldest first."""
    signed = {
        each.alert_id: each
        for each in journal.read(connection, [Action.EXCESS_SIGNED_OFF], markets=[subject])
    }
    found = []
    for alert, limit in _alerts_on(alerts.of_limits(connection, [subject])[subject], LimitTopic.OVER):
        days = limits.read_days(
            connection, subject, limit, alert.opened_on, min(alert.closed_on or until, until)
        )
        if over := [day for day in days if day.days_over]:
            found.append(Excess(alert, limit, over, signed.get(alert.id)))
    return found


def open_excesses(connection: sa.Connection, plan: Plan, day: date | None) -> dict[int, list[Alert]]:
    """Find the alerts on excesses that are open now, or were on `day`, by the series that is capped."""
    over: dict[tuple[str, float], list[Alert]] = {}
    for alert, name in _alerts_on(alerts.open_on_limits(connection, day), LimitTopic.OVER):
        if (subject := plan.get(alert.market or "")) and name in subject.limits:
            over.setdefault((subject.id, subject.limits[name].level), []).append(alert)
    if not over:
        return {}
    night = day or subjects.latest_night(connection) or date.max
    return {
        series.id: own
        for series in subjects.list_series(connection, only={key for key, _ in over})
        if (own := over.get((series.market, series.level)))
        if series.is_official_on(max(night, own[-1].opened_on))  # the next day's VaR may be a new model's
    }


def read_duties(connection: sa.Connection, subject: Subject, today: date) -> list[Duty]:
    """List the reports that a fund's regime asks for, by due date. What came in its first load asks none."""
    known, due = alerts.of_limits(connection, [subject.id])[subject.id], set[Duty]()
    for alert, limit, _ in _news_on(connection, known, LimitTopic.REPORTABLE):
        days = list(limits.read_days(connection, subject.id, limit, until=alert.opened_on))
        if len(days) >= regimes.DAYS_TO_COMPLY:
            first = days[-regimes.DAYS_TO_COMPLY].date
            due.update(regimes.duties_of_excess(first, alert.opened_on, business_days(subject)))
    for alert, _, raised in _news_on(connection, known, LimitTopic.OVERSHOOTINGS):
        first = max(
            alert.opened_on, date.fromisoformat(raised.facts["history_until"]) if raised.facts else date.min
        )
        due.update(regimes.duties_of_overshootings(first, max(first, min(alert.closed_on or today, today))))
    if not due:
        return []
    made = {
        (entry.facts["report"], entry.date): date.fromisoformat(entry.facts["on"])
        for entry in journal.read(connection, [Action.REPORT_MADE], markets=[subject.id])
        if entry.facts
    }
    duties = (replace(duty, met_on=made.get((duty.report, duty.due))) for duty in due)
    return sorted(duties, key=lambda duty: (duty.due, duty.report))


def business_days(subject: Subject) -> Sessions:
    return partial(calendars.sessions, subject.calendar)


def _uses(
    connection: sa.Connection, limited: Sequence[tuple[SubjectPlan, Subject]], until: date
) -> list[LimitUse]:
    """Read the latest use of each limit of these subjects, the highest first."""
    ids: dict[str, list[str]] = {}
    for plan, _ in limited:
        for name in plan.limits:
            ids.setdefault(name, []).append(plan.id)
    days = {name: limits.latest_days(connection, own, name, until) for name, own in ids.items()}
    found = [
        LimitUse(subject, name, limit, day, None)
        for plan, subject in limited
        for name, limit in plan.limits.items()
        if (day := days[name].get(plan.id))
    ]
    return sorted(found, key=lambda use: -use.use)


def _with_references(connection: sa.Connection, uses: Sequence[LimitUse], until: date) -> list[LimitUse]:
    """Add the use at the reference's VaR, where the outlook or a burst of hits finds the VaR too low.

    A relative limit has no such figure, since the benchmark's VaR falls short too.
    """
    if not (ids := {use.subject.id for use in uses if not use.limit.times}):
        return list(uses)
    versions = subjects.list_versions(connection, ids)
    capped = [None if use.limit.times else _capped(use, versions[use.subject.id]) for use in uses]
    evenings = outlook.last_evenings(connection, {series.id for series in capped if series}, until)
    standing = alerts.open_alerts(connection, None if until == date.max else until, ids)
    acute = {alert.series_id for alert in standing if alert.rule in RULES and RULES[alert.rule].acute}

    def with_reference(use: LimitUse, series: Series) -> LimitUse:
        evening = evenings[series.id]
        is_too_low = evening["chance"] >= at_level(_TOO_LOW, series.p) and evening["skill"] >= SHOWN
        falls_short = evening["multiplier"] > 1 and (is_too_low or series.id in acute)
        return replace(use, reference_use=evening["multiplier"] * use.use) if falls_short else use

    return [with_reference(use, series) if series else use for use, series in zip(uses, capped, strict=True)]


def _capped(use: LimitUse, versions: Sequence[Series]) -> Series | None:
    """Find the series that was the official VaR on the day of this use."""
    spans = [span for span in spans_of(versions, use.limit.level) if span.first <= use.day.date]
    return spans[-1].series if spans else None


def _alerts_on(known: Sequence[Alert], topic: LimitTopic) -> list[tuple[Alert, str]]:
    """Pick the standing alerts of one topic, each with the name of its limit."""
    parts = ((alert, *alert.topic.partition(":")) for alert in known if alert.state != AlertState.WITHDRAWN)
    return [(alert, limit) for alert, kind, _, limit in parts if kind == topic]


def _news_on(
    connection: sa.Connection, known: Sequence[Alert], topic: LimitTopic
) -> list[tuple[Alert, str, Entry]]:
    """Pick those that are open, or whose opening or closing was news, each with the entry that raised it."""
    found = _alerts_on(known, topic)
    entries = journal.of_alerts(connection, [alert.id for alert, _ in found])
    return [
        (alert, limit, entries[alert.id][0])
        for alert, limit in found
        if alert.is_open or any(entry.news for entry in entries[alert.id])
    ]
