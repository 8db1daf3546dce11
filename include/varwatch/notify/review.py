"""The review: all that did not need a mail of its own, for one period. It is also the sign of life."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from varwatch.alerts.attention import ACT
from varwatch.alerts.record import Alert
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import ENDINGS, ONSETS, Action, AlertState, Entry, Severity
from varwatch.domain.subjects import Kind, Subject
from varwatch.notify.channels.base import Route
from varwatch.notify.events import answering
from varwatch.notify.figures import challengers, standing_of
from varwatch.notify.news import Scope
from varwatch.notify.review_figures import (
    LimitReview,
    ParentReview,
    failing_desks,
    review_limits,
    review_parents,
)
from varwatch.notify.snapshot import Snapshot
from varwatch.notify.values import Bulletin, Notice, ack_command, board_lines, merged
from varwatch.queries.events import EventStanding
from varwatch.queries.overview import Overdue, read_overdue
from varwatch.reports.templating import render
from varwatch.reports.wording import subject_tag
from varwatch.store import alerts, journal
from varwatch.store.board import BoardRow, Cell
from varwatch.store.hits import unexplained_hits
from varwatch.store.outbox import Cursor
from varwatch.support.formatting import day, plural

_ACTIONS = *ONSETS, *ENDINGS
_FEW_NUMBERS = 3


@dataclass(frozen=True)
class Weakness:
    """One model's open alerts."""

    model: str
    monitored: int
    places: list[Notice]  # a market each, with its alerts as the headline
    instead: str
    is_challenger: bool = False
    parents: Sequence[str] = ()  # the names of those with alerts, which `places` and `monitored` leave out


@dataclass(frozen=True)
class Review(Bulletin):
    first_day: date
    last_day: date
    opened: list[Notice]
    recovered: list[Notice]
    withdrawn: list[Notice]
    weaknesses: list[Weakness]
    unacknowledged: list[str]
    unexplained: list[Notice]
    acknowledge: str  # the command for all of `unacknowledged`
    explain: str  # the command for the first of `unexplained`
    too_high: list[Notice]  # a series each
    parents: list[ParentReview]  # from the top down
    failing: list[str]  # the desks that fail the desk test
    desk_count: int  # less their parents
    limits: list[LimitReview]
    events: list[EventStanding]  # of the period, as they stand tonight
    overdue: Overdue | None
    waiting: list[str]  # `unacknowledged`, without the numbers
    commands: list[str]  # that acknowledge them: one for each event, and one for a few other alerts
    overnight: str = field(default="", kw_only=True)  # how many of the overnight warnings came true

    @property
    def period(self) -> str:
        if self.first_day == self.last_day.replace(day=1) and (self.last_day + timedelta(days=1)).day == 1:
            return f"{self.last_day:%B %Y}"
        return f"{day(self.first_day, self.first_day.year != self.last_day.year)} to {day(self.last_day)}"

    @property
    def title(self) -> str:
        if self.parents:
            return f"{self.period}: {'; '.join(render('mail/review_title.txt', review=self).splitlines())}"
        opened = sum(len(notice.places) for notice in self.opened)
        recovered = sum(len(notice.places) for notice in self.recovered)
        weak = sum(len(weakness.places) for weakness in self.weaknesses)
        changes = [f"{plural(opened, 'alert')} opened or got worse" if opened else "no new alerts"]
        changes += [f"{recovered:,} recovered"] if recovered else []
        return f"{self.period}: {', '.join(changes)}, {weak:,} series with open alerts"

    @property
    def subject(self) -> str:
        return f"Review of {self.title} {subject_tag(self.environment, self.as_of)}"


def write_review(snapshot: Snapshot, route: Route, cursor: Cursor, last_day: date) -> Review:
    connection, scope = snapshot.connection, snapshot.scope(route)
    rows = snapshot.rows_of(snapshot.board_on(last_day), route.settings.follows)
    about = alerts.with_entries(connection, _ACTIONS, cursor.position, cursor.day)
    entries = [
        (entry, alert)
        for entry in journal.of_period(connection, _ACTIONS, cursor.position, cursor.day, last_day)
        if scope.covers(alert := about[entry.alert_id or 0]) and not alert.snoozed_until
    ]
    entries.sort(key=lambda pair: (pair[1].severity != Severity.CRITICAL, pair[0].date, pair[1].place))
    began = cursor.scope.get("began")
    first_day = min(date.fromisoformat(began), last_day) if began else cursor.day + timedelta(days=1)
    waiting: dict[str, list[int]] = {}
    events = snapshot.events(scope.markets)
    for alert in events.top_down(snapshot.board_on(last_day).alerts):
        is_quiet = alert.id in snapshot.acknowledged or alert.snoozed_until or alert.is_muted
        if alert.severity == Severity.CRITICAL and scope.covers(alert) and not is_quiet:
            waiting.setdefault(alert.place, []).append(alert.id)
    unexplained = list(_unexplained(snapshot, rows, first_day, last_day)) if scope.warnings else []
    explain = (_explain_command(snapshot, route, row.market, hits[0]) for row, hits in unexplained)
    problems = [alert for alert in snapshot.board.problems if alert.market is None or scope.covers(alert)]
    numbers = [number for own in waiting.values() for number in own]
    leaves = [row.market for row in rows if not events.hierarchy.is_parent(row.market.id)]
    in_period = (event for event in events.all if event.opened_on <= last_day and event.last_on >= first_day)
    return Review(
        as_of=snapshot.as_of,
        environment=snapshot.config.mail.environment,
        first_day=first_day,
        last_day=last_day,
        opened=_listed(entries, *ONSETS),
        recovered=_listed(entries, AlertState.CLOSED),
        withdrawn=_listed(entries, AlertState.ENDED, AlertState.WITHDRAWN),
        weaknesses=list(_weaknesses(rows, scope, events.hierarchy, snapshot.window)),
        unacknowledged=[f"{place} (#{', #'.join(map(str, numbers))})" for place, numbers in waiting.items()],
        unexplained=[
            Notice(row.market.name, [day(hit, year=False) for hit in hits], "") for row, hits in unexplained
        ],
        problems=merged(Notice(alert.headline, [alert.place], alert.detail) for alert in problems),
        board=board_lines(rows),
        window=snapshot.window,
        link=snapshot.links.board(),
        acknowledge=ack_command(numbers),
        explain=next(explain, ""),
        parents=list(review_parents(snapshot, rows, events.hierarchy, first_day, last_day)),
        failing=list(failing_desks(rows, events.hierarchy).values()),
        desk_count=sum(subject.kind == Kind.DESK for subject in leaves),
        limits=review_limits(snapshot, rows, first_day, last_day),
        events=list(map(events.standing, in_period)),
        overdue=read_overdue(connection, snapshot.config, events.followed, snapshot.as_of),
        waiting=list(waiting),
        commands=_commands(snapshot, route, numbers),
        too_high=[
            Notice(row.market.name, [cell.series.label], cell.too_high)
            for row in rows
            for cell in row.cells
            if cell.too_high
        ],
    )


def _explain_command(snapshot: Snapshot, route: Route, subject: Subject, hit: date) -> str:
    """A parent's hit is explained together with its desks', where they belong to an event."""
    events = snapshot.events(snapshot.scope(route).markets)
    if events.hierarchy.is_parent(subject.id) and (event := events.on(hit)):
        return f'varwatch events explain {answering(snapshot, route.group, event.number)} --date {hit} "Why"'
    return f'varwatch alerts explain {subject.id} {hit} "Why"'


def _commands(snapshot: Snapshot, route: Route, numbers: Sequence[int]) -> list[str]:
    """Acknowledge these alerts through their events. Many that belong to none are left to the dashboard."""
    latest = snapshot.events(snapshot.scope(route).markets).of_alert
    through = dict.fromkeys(latest[number].number for number in numbers if number in latest)
    loose = [number for number in numbers if number not in latest]
    commands = [f"varwatch events ack {answering(snapshot, route.group, number)}" for number in through]
    return commands + [ack_command(loose)] * (0 < len(loose) <= _FEW_NUMBERS)


def _listed(entries: Sequence[tuple[Entry, Alert]], *actions: str) -> list[Notice]:
    return merged(
        Notice(
            alert.headline + (", and worse" if entry.action == Action.WORSENED else ""),
            [f"{alert.place} ({day(entry.date or alert.opened_on, year=False)})"],
            entry.note if entry.action in ENDINGS else "",
        )
        for entry, alert in entries
        if entry.action in actions
    )


def _weaknesses(
    rows: Sequence[BoardRow], scope: Scope, hierarchy: Hierarchy, window: int
) -> Iterator[Weakness]:
    by_model: dict[str, list[tuple[BoardRow, Cell]]] = {}
    for row in rows:
        for cell in row.cells:
            by_model.setdefault(cell.series.label, []).append((row, cell))

    def found(cell: Cell) -> list[Alert]:
        return [alert for alert in cell.alerts if alert.is_of_rule and scope.covers(alert)]

    weak = {model: [pair for pair in pairs if found(pair[1])] for model, pairs in by_model.items()}
    for model, pairs in sorted(weak.items(), key=lambda item: -len(item[1])):
        if pairs:
            pairs.sort(key=lambda pair: (pair[1].state != ACT, not pair[1].is_critical))
            leaves = [(row, cell) for row, cell in pairs if not hierarchy.is_parent(row.market.id)]
            places = [
                Notice(_headlines(found(cell)), [row.market.name], standing_of(cell, window))
                for row, cell in leaves
            ]
            parents = [row.market.name for row, _ in pairs if hierarchy.is_parent(row.market.id)]
            monitored = sum(not hierarchy.is_parent(row.market.id) for row, _ in by_model[model])
            is_challenger = all(cell.is_muted for _, cell in pairs)
            yield Weakness(model, monitored, places, _instead(leaves or pairs), is_challenger, parents)


def _headlines(found: Sequence[Alert]) -> str:
    # A red zone is amber too: name each rule once, at its worst.
    warnings_first = sorted(found, key=lambda alert: alert.severity == Severity.CRITICAL)
    worst = {alert.rule: alert for alert in warnings_first}
    ranked = sorted(worst.values(), key=lambda alert: alert.severity != Severity.CRITICAL)
    return "; ".join(alert.headline for alert in ranked)


def _instead(weak: Sequence[tuple[BoardRow, Cell]]) -> str:
    passes = Counter(other.series.model for row, cell in weak for other in challengers(row, cell))
    if not passes:
        return "No other monitored model passes there."
    model, count = passes.most_common(1)[0]
    if 2 * count < len(weak):
        return f"No other model does better in most: {model} passes in only {count:,} of these {len(weak):,}."
    where = "there" if count == len(weak) == 1 else f"in {count:,} of these {len(weak):,}"
    return f"{model} would have done better: it passes the coverage and clustering tests {where}."


def _unexplained(
    snapshot: Snapshot, rows: Sequence[BoardRow], first: date, last: date
) -> Iterator[tuple[BoardRow, list[date]]]:
    hits = unexplained_hits(snapshot.connection, first, last)
    for row in rows:
        if days := sorted(
            {
                hit
                for cell in row.cells
                for hit in hits.get(cell.series.id, ())
                if not cell.series.is_muted_on(hit)
            }
        ):
            yield row, days
