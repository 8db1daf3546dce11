"""What the leader's move means for the next day: the breaches that it makes likely, or that it is late."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import sqlalchemy as sa

from varwatch.domain.subjects import Series
from varwatch.inputs import calendars
from varwatch.store import overnight, subjects
from varwatch.support import clock
from varwatch.workspace import Workspace

_REPLAYED_AFTER = timedelta(days=7)  # an older night is being replayed, and the clock says nothing of it


@dataclass(frozen=True)
class LikelyBreach:
    series: Series
    market: str
    name: str
    day: date
    chance: float
    var: float
    overnight_var: float
    money: bool
    leader: str  # its name
    move: float  # the leader's simple return


@dataclass(frozen=True)
class LateLeader:
    name: str
    due: date  # its first missing close


def likely_breaches(workspace: Workspace, connection: sa.Connection, night: date) -> list[LikelyBreach]:
    """Find the series to warn of for the day after `night`, the likeliest first."""
    return sorted(_likely_breaches(workspace, connection, night), key=lambda breach: -breach.chance)


def by_market(breaches: Iterable[LikelyBreach]) -> list[list[LikelyBreach]]:
    markets: dict[str, list[LikelyBreach]] = {}
    for breach in breaches:
        markets.setdefault(breach.market, []).append(breach)
    return list(markets.values())


def late_leaders(workspace: Workspace, connection: sa.Connection, night: date) -> list[LateLeader]:
    """Find the leaders that traded by `night` on a day whose close is not stored."""
    leaders = {plan.leader for plan in workspace.plan.values() if plan.leader}
    stored = subjects.list_subjects(connection, only=leaders).values() if leaders else ()
    return [
        LateLeader(leader.name, due)
        for leader in stored
        if leader.last_date
        and leader.last_date < night
        and (due := calendars.next_session(leader.calendar, leader.last_date)) <= night
    ]


def _likely_breaches(workspace: Workspace, connection: sa.Connection, night: date) -> Iterator[LikelyBreach]:
    plans = workspace.plan
    if not any(plan.leader for plan in plans.values()):
        return
    raised = {found.series_id: found for found in overnight.raised_chances(connection)}
    for series in subjects.list_series(connection) if raised else ():
        found, plan = raised.get(series.id), plans.get(series.market)
        if not (found and plan and plan.leader and _is_next(night, found.day, plan.settings.calendar)):
            continue
        planned, outlook = plan.identities.get(series.identity), found.outlook
        if planned and planned.rules.overnight.warns(outlook, found.closes_chance, series.p):
            yield LikelyBreach(
                series=series,
                market=plan.id,
                name=plan.name,
                day=found.day,
                chance=outlook.chance,
                var=found.var,
                overnight_var=outlook.var,
                money=subjects.get_subject(connection, plan.id).money,
                leader=plans[plan.leader].name,
                move=math.expm1(outlook.news),
            )


def _is_next(night: date, day: date, calendar: str | None) -> bool:
    """Whether `day` follows this night, and has not ended while the run was delayed."""
    now, close = clock.now(), calendars.closing_time(calendar, day)
    has_ended = close is not None and close <= now and clock.last_night(now) - night < _REPLAYED_AFTER
    return night < day <= clock.next_weekday(night) and not has_ended
