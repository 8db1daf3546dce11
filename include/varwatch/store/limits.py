"""The daily use of each subject's limits."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from varwatch.config.limits import Limit
from varwatch.domain.subjects import BEGINNING
from varwatch.store.bulk import insert_columns
from varwatch.store.prepared import alike, of_each, of_market
from varwatch.store.schema import limit_use, markets
from varwatch.supervision.limits import LimitDays, LimitState, Measure

_day = limit_use.c
_OF_LIMIT = of_market(limit_use), _day.name == sa.bindparam("limit")
_FROM = _day.date >= sa.bindparam("since")
_DELETE = limit_use.delete().where(*_OF_LIMIT, _FROM)
_LAST_QUIET = (
    sa.select(_day.date)
    .where(*_OF_LIMIT, ~_FROM, _day.used < sa.bindparam("below"))
    .order_by(_day.date.desc())
    .limit(1)
)
_STATE = sa.case((_day.used > 1, "over"), (_day.used >= _day.near, "near"), else_="ok").label("state")
ROWS = sa.select(
    *(_day.market, _day.name.label("limit"), _day.date, _day.value, _day.allowed, _day.used.label("use")),
    *(_STATE, _day.days_over, _day.measure, _day.standing),
)
_DAYS = ROWS.where(*_OF_LIMIT, _FROM, _day.date <= sa.bindparam("until"))
_OLDEST_FIRST = _DAYS.order_by(_day.date)
_other = limit_use.alias().c
_LAST_DATE = sa.select(sa.func.max(_other.date)).where(
    _other.market == markets.c.id, _other.name == sa.bindparam("limit"), _other.date <= sa.bindparam("until")
)
_LAST_DATES = sa.select(markets.c.id, _LAST_DATE.scalar_subquery()).where(of_each(markets.c.id))
_ON_DAY = ROWS.where(
    of_each(_day.market), _day.name == sa.bindparam("limit"), _day.date == sa.bindparam("day")
)


class LimitDay(NamedTuple):
    market: str
    limit: str
    date: date
    value: float
    allowed: float
    use: float
    state: LimitState
    days_over: int
    measure: Measure
    standing: float


def replace_days(
    connection: sa.Connection, subject: str, name: str, limit: Limit, since: date, new: LimitDays
) -> None:
    connection.execute(_DELETE, {"of": subject, "limit": name, "since": since})
    columns = {
        {"dates": "date", "use": "used"}.get(field, field): values for field, values in vars(new).items()
    }
    terms = {"market": subject, "name": name, "measure": str(limit.measure), "near": limit.near}
    insert_columns(connection, limit_use, columns, **terms)


def keep_only(connection: sa.Connection, subject: str, limits: Collection[str]) -> None:
    connection.execute(limit_use.delete().where(_day.market == subject, _day.name.not_in(limits)))


def last_day_below(connection: sa.Connection, subject: str, limit: str, before: date, use: float) -> date:
    """The last day before `before` on which less than `use` was used, or else the beginning."""
    parameters = {"of": subject, "limit": limit, "since": before, "below": use}
    return connection.scalar(_LAST_QUIET, parameters) or BEGINNING


def read_days(
    connection: sa.Connection, subject: str, limit: str, since: date = BEGINNING, until: date = date.max
) -> Iterator[LimitDay]:
    rows = connection.execute(_OLDEST_FIRST, {"of": subject, "limit": limit, "since": since, "until": until})
    return (LimitDay._make(row) for row in rows.all())


def export_rows(connection: sa.Connection, subject: str) -> list[Sequence[object]]:
    rows = connection.execute(ROWS.where(_day.market == subject).order_by(_day.name, _day.date))
    return [row[1:] for row in rows]


def latest_days(
    connection: sa.Connection, ids: Collection[str], limit: str, until: date
) -> dict[str, LimitDay]:
    """Read one limit's last day up to `until`, for each of these subjects that has one."""
    last = connection.execute(_LAST_DATES, {"ids": list(ids), "limit": limit, "until": until}).all()
    return {
        row.market: LimitDay._make(row)
        for day, own in alike({subject: day for subject, day in last if day})
        for row in connection.execute(_ON_DAY, {"ids": own, "limit": limit, "day": day})
    }
