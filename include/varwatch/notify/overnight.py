"""Warn of the breaches that the leader's move makes likely, in one short message for all markets.

A warning is no alert: it is not in the journal, and nobody acknowledges or escalates it. Each route's cursor
holds what it was warned of, until a review has said what came true.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from varwatch.domain.record import Severity
from varwatch.inputs import calendars
from varwatch.notify.channels.base import Route
from varwatch.notify.mail import MailKind, MessageContent, plain_content
from varwatch.notify.snapshot import Posting, Snapshot
from varwatch.reports.templating import paragraphs
from varwatch.reports.wording import subject_tag
from varwatch.store import overnight, subjects
from varwatch.store.outbox import Cursor
from varwatch.support import clock

_REPLAYED_AFTER = timedelta(days=7)  # an older night is being replayed, and the clock says nothing of it


@dataclass(frozen=True)
class LikelyBreach:
    series_id: int
    market: str
    name: str
    label: str
    day: date
    chance: float
    var: float
    overnight_var: float
    money: bool
    leader: str  # its name
    move: float  # the leader's simple return


def overnight_warnings(snapshot: Snapshot, routes: Sequence[Route]) -> Iterator[Posting]:
    """Tell each route of the likely breaches that it has not heard of."""
    likely = list(_likely_breaches(snapshot))
    for route in routes:
        told = _told(snapshot, route)
        known = {(series_id, day) for series_id, day, _ in told}
        new = [
            breach
            for breach in likely
            if route.settings.wants(breach.market, Severity.WARNING)
            and (breach.series_id, breach.day) not in known
        ]
        if new:
            review = snapshot.cursors.get((route.group, route.channel, MailKind.REVIEW))
            kept = [each for each in told if each[1] > (review.day if review else snapshot.as_of)]
            kept += [(breach.series_id, breach.day, breach.chance) for breach in new]
            warned = [[series_id, day.isoformat(), chance] for series_id, day, chance in kept]
            cursor = Cursor(snapshot.head, snapshot.as_of, {"warned": warned})
            yield Posting(route, MailKind.OVERNIGHT, cursor, [(_content(snapshot, new), route.recipients)])


def warning_record(snapshot: Snapshot, route: Route, after: date, last_day: date) -> str:
    """Say what came of this route's warnings for the days of a period, if it had any."""
    scored = [
        (day, chance, result.hit)
        for series_id, day, chance in _told(snapshot, route)
        if after < day <= last_day and (result := snapshot.results_on(day).get(series_id))
    ]
    if not scored:
        return ""
    days, chances, hits = zip(*scored, strict=True)
    counts = {"days": len(set(days)), "warned": len(scored), "breached": sum(hits), "expected": sum(chances)}
    return paragraphs("mail/overnight_record.txt", record=counts)[0]


def _told(snapshot: Snapshot, route: Route) -> list[tuple[int, date, float]]:
    cursor = snapshot.cursors.get((route.group, route.channel, MailKind.OVERNIGHT))
    warned = cursor.scope["warned"] if cursor else []
    return [(series_id, date.fromisoformat(day), chance) for series_id, day, chance in warned]


def _likely_breaches(snapshot: Snapshot) -> Iterator[LikelyBreach]:
    plans = snapshot.workspace.plan
    if not any(plan.leader for plan in plans.values()):
        return
    raised = {found.series_id: found for found in overnight.raised_chances(snapshot.connection)}
    for series in subjects.list_series(snapshot.connection) if raised else ():
        found, plan = raised.get(series.id), plans.get(series.market)
        if not (
            found and plan and plan.leader and _is_next(snapshot.as_of, found.day, plan.settings.calendar)
        ):
            continue
        planned, outlook = plan.identities.get(series.identity), found.outlook
        if planned and planned.rules.overnight.warns(outlook, found.closes_chance, series.p):
            yield LikelyBreach(
                series_id=series.id,
                market=plan.id,
                name=plan.name,
                label=series.label,
                day=found.day,
                chance=outlook.chance,
                var=found.var,
                overnight_var=outlook.var,
                money=snapshot.markets[plan.id].money,
                leader=plans[plan.leader].name,
                move=math.expm1(outlook.news),
            )


def _is_next(night: date, day: date, calendar: str | None) -> bool:
    """Whether `day` follows this night, and has not ended while the run was delayed."""
    now, close = clock.now(), calendars.closing_time(calendar, day)
    has_ended = close is not None and close <= now and clock.last_night(now) - night < _REPLAYED_AFTER
    return night < day <= clock.next_weekday(night) and not has_ended


def _content(snapshot: Snapshot, breaches: Sequence[LikelyBreach]) -> MessageContent:
    markets: dict[str, list[LikelyBreach]] = {}
    for breach in sorted(breaches, key=lambda breach: -breach.chance):
        markets.setdefault(breach.market, []).append(breach)
    stories: dict[tuple[str, date], list[LikelyBreach]] = {}
    for worst, *_ in markets.values():
        stories.setdefault((worst.leader, worst.day), []).append(worst)
    title, *lines = paragraphs(
        "mail/overnight.txt", markets=list(markets.values()), stories=list(stories.values())
    )
    subject = f"{title} {subject_tag(snapshot.config.mail.environment, snapshot.as_of)}"
    return plain_content(MailKind.OVERNIGHT, subject, lines, snapshot.links.board())
