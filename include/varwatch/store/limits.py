"""The daily use of each subject's limits."""

from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from varwatch.domain.subjects import BEGINNING
from varwatch.store.bulk import insert_columns
from varwatch.store.prepared import of_market
from varwatch.store.schema import limit_use
from varwatch.supervision.limits import LimitDays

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
_DAYS = sa.select(limit_use).where(*_OF_LIMIT, _FROM, _day.date <= sa.bindparam("until"))
_OLDEST_FIRST, _LATEST = _DAYS.order_by(_day.date), _DAYS.order_by(_day.date.desc()).limit(1)


class LimitDay(NamedTuple):
    market: str
    limit: str
    date: date
    value: float
    standing: float
    allowed: float
    use: float
    days_over: int


def replace_days(connection: sa.Connection, subject: str, limit: str, since: date, new: LimitDays) -> None:
    connection.execute(_DELETE, {"of": subject, "limit": limit, "since": since})
    columns = {{"dates": "date", "use": "used"}.get(name, name): values for name, values in vars(new).items()}
    insert_columns(connection, limit_use, columns, market=subject, name=limit)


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
    return (LimitDay(*row) for row in rows.all())


def latest_day(connection: sa.Connection, subject: str, limit: str, until: date) -> LimitDay | None:
    row = connection.execute(_LATEST, {"of": subject, "limit": limit, "since": BEGINNING, "until": until})
    return next((LimitDay(*found) for found in row.all()), None)
