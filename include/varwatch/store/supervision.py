"""Desks' daily counts and attribution, and the packs issued."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from varwatch.domain.record import Action
from varwatch.store.bulk import Columns, DailyRows, take
from varwatch.store.schema import desk_statistics, journal, packs
from varwatch.support import clock
from varwatch.support.arrays import Days

DAYS = DailyRows(desk_statistics)


class IssuedPack(NamedTuple):
    number: int
    issued_by: str
    figures: dict[str, Any]
    recorded_at: datetime


def on_days(connection: sa.Connection, dates: Mapping[int, Days]) -> dict[int, Columns]:
    """Read each series' figures on these scored days, or nothing for a series that has none."""
    found = {}
    for series_id, stored in DAYS.from_first_of(connection, dates).items():
        wanted, days = dates[series_id], stored.pop("date")
        if len(days):
            found[series_id] = take(stored, np.maximum(np.searchsorted(days, wanted, side="right") - 1, 0))
        else:  # with no day to judge, an open alert still needs its rule to carry it on
            found[series_id] = {} if len(wanted) else stored
    return found


def latest_entries(connection: sa.Connection, action: str) -> dict[str, date]:
    """For each market, the latest day that the journal has such an entry about."""
    query = sa.select(journal.c.market, sa.func.max(journal.c.date)).where(journal.c.action == action)
    return {row[0]: row[1] for row in connection.execute(query.group_by(journal.c.market))}


def latest_packs(connection: sa.Connection, market: str, as_of: date) -> list[IssuedPack]:
    """The last two issues for this date, the newest first."""
    query = sa.select(*(packs.c[name] for name in IssuedPack._fields))
    query = query.where(packs.c.market == market, packs.c.date == as_of).order_by(packs.c.id.desc())
    return [IssuedPack(*row) for row in connection.execute(query.limit(2))]


def add_pack(
    connection: sa.Connection, market: str, as_of: date, number: int, author: str, figures: Mapping[str, Any]
) -> IssuedPack:
    issued = IssuedPack(number, author, dict(figures), clock.timestamp())
    connection.execute(packs.insert().values(market=market, date=as_of, **issued._asdict()))
    return issued


def reminded_in_vain(connection: sa.Connection) -> list[str]:
    """List the desks that may have a deadline overdue: one was reminded of, and is not on record as met."""
    entry, step = journal.c, journal.c.facts["step"].as_string()
    steps = sa.select(entry.market, entry.date, entry.model, entry.facts["kind"].as_string(), step)
    unmet = sa.except_(
        *(steps.where(entry.action == action) for action in (Action.DEADLINE_REMINDED, Action.DEADLINE_MET))
    ).subquery()
    return list(connection.scalars(sa.select(unmet.c.market).distinct().order_by(unmet.c.market)))
